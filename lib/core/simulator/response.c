/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <apgt/tap_error.h>

#include "core/common/error.h"
#include "core/common/signals.h"
#include "kernels/fft.h"

#include <stdlib.h>

struct apgt_response {
    apgt_pool pool;
    apgt_fft* fft;
    int size;
    float *taps, *bins;
};

apgt_response* apgt_response_create(int size, apgt_error* error)
{
    if (!apgt_check_int(error, "size", size, 1, APGT_RESPONSE_MAX_SIZE))
        return NULL;
    apgt_response* response = calloc(1, sizeof *response);
    if (response) {
        response->size = size;
        response->fft = apgt_fft_create(size);
        response->taps = APGT_TAKE(&response->pool, float, 2 * size);
        response->bins = APGT_TAKE(&response->pool, float, 2 * size);
    }
    if (response && response->fft && !response->pool.failed)
        return response;
    apgt_response_destroy(response);
    apgt_fail_memory(error);
    return NULL;
}

void apgt_response_destroy(apgt_response* response)
{
    if (!response)
        return;
    apgt_fft_destroy(response->fft);
    apgt_pool_free(&response->pool);
    free(response);
}

void apgt_response_of(apgt_response* response, const apgt_tap_snapshot* snapshot, int first_delay,
                      float* values)
{
    const int64_t size = response->size, negative = size / 2;
    /* On these frequencies, delays that are `size` apart look alike. */
    int64_t place = (((int64_t)snapshot->first_delay - first_delay) % size + size) % size;
    memset(response->taps, 0, 2 * size * sizeof(float));
    for (size_t k = 0; k < snapshot->count; k++, place = (place + 1) % size)
        for (int part = 0; part < (int)snapshot->type; part++)
            response->taps[2 * place + part] += snapshot->taps[k * snapshot->type + part];
    apgt_fft_forward(response->fft, response->taps, response->bins);
    memcpy(values, response->bins + 2 * (size - negative), 2 * negative * sizeof(float));
    memcpy(values + 2 * negative, response->bins, 2 * (size - negative) * sizeof(float));
}
