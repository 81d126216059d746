#include "launcher/children.h"

#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

pid_t pk_wait_for_child(pk_children *children, int *status, int flags) {
    struct rusage usage;
    pid_t child = wait4(-1, status, flags | __WALL, &usage);
    if (child > 0 && !WIFSTOPPED(*status)) {
        int64_t peak_bytes = (int64_t)usage.ru_maxrss * 1024;
        children->usage = pk_usage_add(children->usage, +1, pk_usage_from(&usage));
        children->peak_bytes = peak_bytes > children->peak_bytes ? peak_bytes : children->peak_bytes;
    }
    return child;
}

/* Not every kernel has /proc/PID/task/TID/children, so each process is tried. */
static bool kill_children(void) {
    bool killed = false;
    DIR *processes = opendir("/proc");
    for (struct dirent *entry; processes && (entry = readdir(processes));) {
        pid_t pid = atoi(entry->d_name);
        siginfo_t unused;
        if (pid > 0 && waitid(P_PID, pid, &unused, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0)
            killed |= kill(pid, SIGKILL) == 0;
    }
    if (processes)
        closedir(processes);
    return killed;
}

/* The children of a killed child become the launcher's, so this goes on until there are none. */
bool pk_end_children(pk_children *children) {
    bool had_leftovers = false;
    int status;
    for (pid_t child; (child = pk_wait_for_child(children, &status, WNOHANG)) >= 0;) {
        if (child == 0) {
            had_leftovers = true;
            if (!kill_children())
                break;
            child = pk_wait_for_child(children, &status, 0);
        }
        if (child > 0 && WIFSTOPPED(status))
            ptrace(PTRACE_CONT, child, NULL, NULL);
    }
    return had_leftovers;
}
