/* Usage: _replay CHECKPOINTS WARM_UP < problem
 * Linked from the extension's own object files, so Valgrind sees the machine code that was timed. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "replay.h"

/* Cachegrind writes its counts only at exit, but a child that exits at once writes those so far. */
static void print_pid_of_snapshot(void) {
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    if (child < 0 || waitpid(child, NULL, 0) != child)
        pk_replay_fail("cannot fork");
    printf("%ld\n", (long)child);
    fflush(stdout);
}

int main(int argc, char **argv) {
    static pk_replay replay;
    if (argc != 3)
        pk_replay_fail("this program is run by perfkit.model");
    pk_replay_read(&replay);
    pk_replay_warm_up(&replay, atoll(argv[2]));
    pk_replay_run(&replay, argv[1], print_pid_of_snapshot);
    return 0;
}
