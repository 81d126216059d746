/* setup.py compiles the seeding kernels a second time as for the Linux kernel's address sanitizer, which
 * puts a call before each load and store and leaves those functions to us. This file is not instrumented. */
#include "hooks.h"

#include <malloc.h>
#include <ucontext.h>
#include <unistd.h>

#include "replay.h"

enum { PAGE = 4096, STACK_BYTES = 1 << 20, LIBC_VECTOR_BYTES = 32 };

pk_hierarchy pk_traced_caches;
static bool in_kernel; /* This is false inside the simulator, which may itself copy memory. */

/* The system places the program, its heap and its stack at random. So the kernels get a stack inside the
 * program and only one heap, and lines are numbered as if that heap followed the program. */
extern char __executable_start[], _end[];
static _Alignas(PAGE) char stack[STACK_BYTES];
static uintptr_t heap_start;

static uintptr_t page_start(uintptr_t address) { return address & ~(uintptr_t)(PAGE - 1); }

void pk_trace_prepare(void) {
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    heap_start = page_start((uintptr_t)sbrk(0));
}

void pk_trace(void (*work)(void)) {
    static ucontext_t caller, traced;
    getcontext(&traced);
    traced.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    traced.uc_link = &caller;
    makecontext(&traced, work, 0);
    in_kernel = true;
    swapcontext(&caller, &traced);
    in_kernel = false;
}

static __attribute__((noinline)) void simulate_access(uintptr_t address, uintptr_t size, bool is_load) {
    if (!in_kernel) /* The set-up calls instrumented code too. */
        return;
    const uintptr_t program = (uintptr_t)__executable_start, shift = pk_traced_caches.geometry.line_shift;
    const uintptr_t program_bytes = page_start((uintptr_t)_end - program + PAGE);
    if (address - program < program_bytes)
        address -= program;
    else if (address >= heap_start && address < (uintptr_t)sbrk(0))
        address = address - heap_start + program_bytes;
    else
        pk_replay_fail("the heap could not grow in one piece; free some memory or raise ulimit -d");
    in_kernel = false;
    for (uint64_t line = address >> shift; line <= (address + size - 1) >> shift; line++)
        if (pk_is_sampled(&pk_traced_caches, line))
            pk_hierarchy_touch(&pk_traced_caches, line, is_load);
    in_kernel = true;
}

/* Most accesses lie wholly outside the sampled sets, and end here. */
static inline void record_access(uintptr_t address, uintptr_t size, bool is_load) {
    const uint64_t shift = pk_traced_caches.geometry.line_shift;
    const uint64_t first = address >> shift, last = (address + size - 1) >> shift;
    pk_traced_caches.counts.loads += is_load;
    const uint64_t sampled = pk_traced_caches.geometry.sampled;
    if (((sampled >> (first & 63) | sampled >> (last & 63)) & 1) || last - first > 1)
        simulate_access(address, size, is_load);
}

#define HOOKS(size)                                                                                          \
    void __asan_load##size##_noabort(uintptr_t address) { record_access(address, size, true); }              \
    void __asan_store##size##_noabort(uintptr_t address) { record_access(address, size, false); }
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)
void __asan_loadN_noabort(uintptr_t address, uintptr_t size) { record_access(address, size, true); }
void __asan_storeN_noabort(uintptr_t address, uintptr_t size) { record_access(address, size, false); }
void __asan_handle_no_return(void) {}

/* libc is not instrumented, so the linker sends its block moves here first. */
static void record_block(void *to, const void *from, size_t size) {
    for (size_t at = 0; in_kernel && at < size; at += LIBC_VECTOR_BYTES) {
        const size_t step = size - at < LIBC_VECTOR_BYTES ? size - at : LIBC_VECTOR_BYTES;
        if (from)
            record_access((uintptr_t)from + at, step, true);
        record_access((uintptr_t)to + at, step, false);
    }
}

void *__real_memmove(void *to, const void *from, size_t size);
void *__real_memset(void *to, int byte, size_t size);

void *__wrap_memmove(void *to, const void *from, size_t size) {
    record_block(to, from, size);
    return __real_memmove(to, from, size);
}

void *__wrap_memcpy(void *to, const void *from, size_t size) { return __wrap_memmove(to, from, size); }

void *__wrap_memset(void *to, int byte, size_t size) {
    record_block(to, NULL, size);
    return __real_memset(to, byte, size);
}
