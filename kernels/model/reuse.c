#include "model/reuse.h"

#include <stddef.h>
#include <sys/mman.h>

/* Renumbering costs a pass over every line, so leave room for a few uses of each between passes. */
enum { TIMES_PER_LINE = 4, SMALLEST_ARRAY = 4096 };

/* These arrays come from mmap, because they must not shift the heap of the kernel being traced. */
static bool grow(pk_mapped_array *array, uint64_t size) {
    if (size <= array->size)
        return true;
    const size_t cell = sizeof *array->cells;
    void *cells = array->cells
                      ? mremap(array->cells, array->size * cell, size * cell, MREMAP_MAYMOVE)
                      : mmap(NULL, size * cell, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (cells == MAP_FAILED)
        return false;
    *array = (pk_mapped_array){cells, size};
    return true;
}

static uint64_t lowest_bit(uint64_t time) { return time & -time; }

static uint32_t marks_up_to(const pk_mapped_array *tree, uint64_t time) {
    uint32_t marks = 0;
    for (; time; time -= lowest_bit(time))
        marks += tree->cells[time];
    return marks;
}

static void add_mark(pk_mapped_array *tree, uint64_t time, uint32_t change) {
    for (; time < tree->size; time += lowest_bit(time))
        tree->cells[time] += change;
}

/* Packs the latest uses into times 1..lines_seen, in their order. */
static bool renumber(pk_reuse *history) {
    const uint64_t seen = history->lines_seen, size = TIMES_PER_LINE * seen + SMALLEST_ARRAY;
    for (uint64_t line = 0; line < history->last_use.size; line++)
        if (history->last_use.cells[line])
            history->last_use.cells[line] = marks_up_to(&history->latest, history->last_use.cells[line]);
    if (size > UINT32_MAX || !grow(&history->latest, size))
        return false;
    for (uint64_t time = 1; time < history->latest.size; time++) {
        const uint64_t after = time - lowest_bit(time), until = time < seen ? time : seen;
        history->latest.cells[time] = until > after ? (uint32_t)(until - after) : 0;
    }
    history->now = seen;
    return true;
}

bool pk_reuse_record(pk_reuse *history, uint64_t line, uint64_t *distance) {
    if (line >= history->last_use.size && !grow(&history->last_use, line + line / 4 + SMALLEST_ARRAY))
        return false;
    if (history->now + 1 >= history->latest.size && !renumber(history))
        return false;
    const uint32_t last_use = history->last_use.cells[line];
    if (last_use) {
        *distance = history->lines_seen - marks_up_to(&history->latest, last_use);
        add_mark(&history->latest, last_use, (uint32_t)-1);
    } else {
        *distance = PK_FIRST_USE;
        history->lines_seen++;
    }
    history->last_use.cells[line] = (uint32_t)++history->now;
    add_mark(&history->latest, history->now, 1);
    return true;
}

static void unmap(pk_mapped_array *array) {
    if (array->cells)
        munmap(array->cells, array->size * sizeof *array->cells);
}

void pk_reuse_close(pk_reuse *history) {
    unmap(&history->last_use);
    unmap(&history->latest);
}
