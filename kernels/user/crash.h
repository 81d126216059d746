/* When a user's code ends the process, says so on stderr: otherwise Python would seem to have crashed. */
#ifndef PK_USER_CRASH_H
#define PK_USER_CRASH_H

typedef struct {
    const char *name;    /* The kernel, as the user knows it. */
    const char *path;    /* Its library, as it was given to dlopen. */
    const char *locator; /* A command that turns an offset in the library into a line of source. */
} pk_culprit;

/* Until the next call, a crash or an exit is the culprit's, in `phase`. NULL ends that. */
void pk_blame(const pk_culprit *culprit, const char *phase);

#endif
