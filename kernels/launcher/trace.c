#include "launcher/trace.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* A system call makes two stops of some microseconds each. Code is loaded early, so the later calls of a
 * busy program are let through; its execs and exits are still seen. */
enum { MOST_STOPS_AFTER_EXEC = 40000, MOST_STOPS = 200000, NAME_BYTES = 64, SYSCALL_STOP = SIGTRAP | 0x80 };

static const long OPTIONS = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT |
                            PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE;

void pk_trace_me(void) { ptrace(PTRACE_TRACEME, 0, NULL, NULL); }

static const char *in_proc(char name[NAME_BYTES], pid_t pid, const char *entry) {
    snprintf(name, NAME_BYTES, "/proc/%d/%s", pid, entry);
    return name;
}

static bool read_link(const char *link, char path[PATH_MAX]) {
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = '\0';
    return path[0] == '/';
}

static void read_start(const char *file, char *text, size_t size) {
    int fd = open(file, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, text, size - 1);
    text[length > 0 ? length : 0] = '\0';
    if (fd >= 0)
        close(fd);
}

/* The name that it was called by is logged too, as a link or PATH may lead elsewhere next time. */
static void log_program(FILE *log, pid_t pid) {
    char name[NAME_BYTES], path[PATH_MAX], called[PATH_MAX];
    if (read_link(in_proc(name, pid, "exe"), path))
        fprintf(log, "x%s%c", path, '\0');
    read_start(in_proc(name, pid, "cmdline"), called, sizeof called);
    if (called[0] == '/' || !strchr(called, '/'))
        fprintf(log, "x%s%c", called, '\0');
    else if (read_link(in_proc(name, pid, "cwd"), path))
        fprintf(log, "x%s/%s%c", path, called, '\0');
}

/* The mode of a descriptor's link tells how it was opened. */
static void log_descriptor(FILE *log, pid_t pid, int fd) {
    char name[NAME_BYTES], path[PATH_MAX];
    struct stat link;
    snprintf(name, sizeof name, "/proc/%d/fd/%d", pid, fd);
    if (lstat(name, &link) == 0 && (link.st_mode & S_IRUSR) && read_link(name, path))
        fprintf(log, "r%s%c", path, '\0');
}

static void log_open_files(FILE *log, pid_t pid) {
    char name[NAME_BYTES];
    DIR *descriptors = opendir(in_proc(name, pid, "fd"));
    for (struct dirent *entry; descriptors && (entry = readdir(descriptors));) {
        if (entry->d_name[0] != '.')
            log_descriptor(log, pid, atoi(entry->d_name));
    }
    if (descriptors)
        closedir(descriptors);
}

/* A file is seen as it is closed: by then the kernel has resolved its path, on any architecture. */
static void log_if_closing(FILE *log, pid_t pid) {
    char name[NAME_BYTES], call[NAME_BYTES], *arguments;
    read_start(in_proc(name, pid, "syscall"), call, sizeof call);
    if (strtol(call, &arguments, 10) == SYS_close)
        log_descriptor(log, pid, (int)strtoul(arguments, NULL, 16));
}

void pk_trace_stop(pk_trace *trace, pid_t pid, int status) {
    int event = status >> 16;
    long signal_to_pass = 0;
    if (!trace->has_begun || event == PTRACE_EVENT_EXEC) {
        ptrace(PTRACE_SETOPTIONS, pid, NULL, (void *)OPTIONS);
        trace->has_begun = true;
        trace->stops_since_exec = 0;
        log_program(trace->log, pid);
    } else if (event == PTRACE_EVENT_EXIT) {
        log_open_files(trace->log, pid);
    } else if (WSTOPSIG(status) == SYSCALL_STOP) {
        log_if_closing(trace->log, pid);
    } else if (!event && WSTOPSIG(status) != SIGSTOP) { /* Each new process begins with a SIGSTOP. */
        signal_to_pass = WSTOPSIG(status);
    }
    bool follows_calls = ++trace->stops < MOST_STOPS && ++trace->stops_since_exec < MOST_STOPS_AFTER_EXEC;
    ptrace(follows_calls ? PTRACE_SYSCALL : PTRACE_CONT, pid, NULL, (void *)signal_to_pass);
}
