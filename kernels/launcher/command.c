#include "launcher/command.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launcher/trace.h"

enum { PIPE_BYTES = 1 << 20, DROPPED_BYTES = 1 << 12 };

typedef struct {
    int input, output;
    int pipe, null, signals; /* These serve an output that is a pipe, and are -1 otherwise. */
} descriptors;

/* The child leaves this in shared memory just before its exec. */
typedef struct {
    int64_t start_ns;
    pk_usage usage;
    int error;
} child_report;

static sigset_t only_sigchld(void) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGCHLD);
    return set;
}

static int open_pipe(descriptors *fds) {
    int ends[2];
    sigset_t sigchld = only_sigchld();
    fds->null = open("/dev/null", O_WRONLY | O_CLOEXEC);
    fds->signals = signalfd(-1, &sigchld, SFD_CLOEXEC | SFD_NONBLOCK);
    if (fds->null < 0 || fds->signals < 0 || pipe2(ends, O_CLOEXEC) < 0)
        return -1;
    fds->pipe = ends[0];
    fcntl(fds->pipe, F_SETPIPE_SZ, PIPE_BYTES); /* If this is refused, the pipe is only emptied more often. */
    return ends[1];
}

static pk_step open_streams(const pk_command *command, descriptors *fds) {
    if ((fds->input = open(command->input, O_RDONLY | O_CLOEXEC)) < 0)
        return PK_OPEN_INPUT;
    int flags = O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC;
    fds->output = *command->output ? open(command->output, flags, 0666) : open_pipe(fds);
    return fds->output < 0 ? PK_OPEN_OUTPUT : PK_NO_STEP;
}

static void close_streams(const descriptors *fds) {
    const int all[] = {fds->input, fds->output, fds->pipe, fds->null, fds->signals};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) {
        if (all[i] >= 0)
            close(all[i]);
    }
}

static _Noreturn void exec_program(const pk_command *command, const descriptors *fds, pid_t launcher,
                                   child_report *report) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setpgid(0, command->process_group);
    if (getppid() == launcher && dup2(fds->input, STDIN_FILENO) >= 0 &&
        dup2(fds->output, STDOUT_FILENO) >= 0) {
        if (command->trace_log)
            pk_trace_me();
        report->start_ns = pk_now_ns(); /* The first call takes page faults, which are not the program's. */
        report->usage = pk_usage_of(PK_THREAD);
        report->start_ns = pk_now_ns();
        execv(command->program, command->argv);
    }
    report->error = errno;
    _exit(127);
}

/* Returns when a child may have something to report. */
static void empty_pipe(const descriptors *fds) {
    struct pollfd watched[] = {{.fd = fds->signals, .events = POLLIN}, {.fd = fds->pipe, .events = POLLIN}};
    char dropped[DROPPED_BYTES];
    while (poll(watched, 2, -1) > 0 && !watched[0].revents) {
        if (splice(fds->pipe, NULL, fds->null, NULL, PIPE_BYTES, SPLICE_F_NONBLOCK) < 0 &&
            read(fds->pipe, dropped, sizeof dropped) < 0)
            return;
    }
    while (read(fds->signals, dropped, sizeof dropped) > 0) {
    }
}

static void wait_for_exit(pid_t child, const descriptors *fds, pk_trace *trace, pk_exit *ended) {
    for (;;) {
        pid_t seen = pk_wait_for_child(&ended->children, &ended->status, fds->pipe < 0 ? 0 : WNOHANG);
        if (seen == 0)
            empty_pipe(fds);
        else if (seen > 0 && WIFSTOPPED(ended->status))
            pk_trace_stop(trace, seen, ended->status);
        else if (seen < 0 || seen == child)
            break;
    }
    ended->end_ns = pk_now_ns();
    ended->cpu = sched_getcpu();
}

/* The launcher shares the command's CPU. As a batch process it does not preempt the command at each write,
 * and empties the pipe when that is full. */
static void wait_in_the_background(pid_t child, const descriptors *fds, pk_trace *trace, pk_exit *ended) {
    const struct sched_param no_priority = {0};
    sigset_t sigchld = only_sigchld(), before;
    bool is_batch = sched_getscheduler(0) == SCHED_OTHER && !sched_setscheduler(0, SCHED_BATCH, &no_priority);
    sigprocmask(SIG_BLOCK, &sigchld, &before);
    wait_for_exit(child, fds, trace, ended);
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (is_batch)
        sched_setscheduler(0, SCHED_OTHER, &no_priority);
}

/* With vfork, the launcher's own memory would be the least peak that a program could show. */
static int run(const pk_command *command, const descriptors *fds, pk_trace *trace, pk_exit *ended) {
    child_report *report =
        mmap(NULL, sizeof *report, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (report == MAP_FAILED)
        return errno;
    pid_t launcher = getpid(), child = fork();
    if (child == 0)
        exec_program(command, fds, launcher, report);
    int error = child < 0 ? errno : 0;
    if (!error) {
        (fds->pipe < 0 ? wait_for_exit : wait_in_the_background)(child, fds, trace, ended);
        ended->had_leftovers = !command->keeps_leftovers && pk_end_children(&ended->children);
        ended->children.usage = pk_usage_add(ended->children.usage, -1, report->usage);
        ended->start_ns = report->start_ns;
        error = report->error;
    }
    munmap(report, sizeof *report);
    return error;
}

pk_exit pk_command_run(const pk_command *command) {
    descriptors fds = {-1, -1, -1, -1, -1};
    pk_trace trace = {.log = command->trace_log};
    pk_exit ended = {.failed_step = open_streams(command, &fds)};
    if (ended.failed_step) {
        ended.error = errno;
    } else {
        ended.error = run(command, &fds, &trace, &ended);
        ended.failed_step = ended.error ? PK_START : PK_NO_STEP;
    }
    close_streams(&fds);
    return ended;
}
