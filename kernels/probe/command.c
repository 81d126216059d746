#include "probe/command.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    const char *path;
    char *const *argv;
    const int *streams;
    pid_t parent;
    sigset_t mask;
    volatile int64_t start_ns; /* The child writes these two into the memory that vfork shares. */
    volatile int error;
} launch;

/* No handler may run in the child, which shares the parent's memory. Python ignores SIGPIPE and SIGXFSZ,
 * and the program should not inherit that. */
static void restore_default_signals(void) {
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL &&
            (action.sa_handler != SIG_IGN || number == SIGPIPE || number == SIGXFSZ))
            signal(number, SIG_DFL);
    }
}

static bool redirect(const int streams[3]) {
    int copies[3]; /* Streams are copied first, because one may be 0, 1 or 2 if the parent closed that. */
    for (int fd = 0; fd < 3; fd++)
        if ((copies[fd] = fcntl(streams[fd], F_DUPFD_CLOEXEC, 3)) < 0)
            return false;
    for (int fd = 0; fd < 3; fd++)
        if (dup2(copies[fd], fd) < 0)
            return false;
    return true;
}

__attribute__((noinline, noreturn)) static void exec_program(launch *job) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    restore_default_signals();
    if (getppid() == job->parent && redirect(job->streams)) {
        sigprocmask(SIG_SETMASK, &job->mask, NULL);
        job->start_ns = pk_now_ns();
        execv(job->path, job->argv);
    }
    job->error = errno;
    _exit(127);
}

/* With fork, the exec would have to free a copy of the worker's memory, and that would be timed. */
__attribute__((noinline)) static pid_t spawn(launch *job) {
    pid_t child = vfork();
    if (child == 0)
        exec_program(job);
    return child;
}

int pk_command_start(pk_sample *sample, const char *path, char *const argv[], const int streams[3],
                     pid_t *child) {
    launch job = {.path = path, .argv = argv, .streams = streams, .parent = getpid()};
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &job.mask);
    *child = spawn(&job);
    int error = *child < 0 ? errno : job.error;
    if (*child > 0 && error)
        waitpid(*child, NULL, 0);
    pthread_sigmask(SIG_SETMASK, &job.mask, NULL);
    sample->start_ns = job.start_ns;
    return error;
}

int pk_command_finish(pk_sample *sample, const pk_group *group, pid_t child, int *wait_status) {
    struct rusage usage;
    if (wait4(child, wait_status, 0, &usage) < 0)
        return errno;
    sample->end_ns = pk_now_ns();
    sample->cpu = sched_getcpu();
    sample->usage = pk_usage_from(&usage);
    return pk_group_read(group, &sample->counts);
}
