/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "pool.h"

#include <stdint.h>
#include <stdlib.h>

enum { ALIGNMENT = 64, PAGE = 4096, LARGEST_MAPPED = 1 << 21 };

void* apgt_pool_take(apgt_pool* pool, size_t count, size_t size)
{
    /* Each piece starts with a link to the one before it. */
    const size_t header = sizeof(void*) + ALIGNMENT;
    void** piece = count <= (SIZE_MAX - header) / size ? calloc(1, header + count * size) : NULL;
    if (!piece) {
        pool->failed = true;
        return NULL;
    }
    /* calloc leaves pages unmapped until they are used, which would stall a running stream. Only
     * large pieces are left so, since much of those may never be needed. */
    for (size_t at = 0; count * size <= LARGEST_MAPPED && at < header + count * size; at += PAGE)
        ((volatile char*)piece)[at] = 0;
    *piece = pool->last;
    pool->last = piece;
    char* start = (char*)(piece + 1);
    return start + (-(uintptr_t)start & (ALIGNMENT - 1));
}

void apgt_pool_free(apgt_pool* pool)
{
    for (void** piece = pool->last; piece;) {
        void** before = *piece;
        free(piece);
        piece = before;
    }
    pool->last = NULL;
}
