/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "map.h"

#include "core/common/numbers.h"
#include "kernels/dense.h"

#include <gsl/gsl_statistics_float.h>
#include <string.h>

enum {
    OVERSAMPLING = 2, /* in Doppler, which keeps the loss between rows under 0.4 dB */
    AROUND = 48,      /* rows or lags either way that make a cell's background */
    GUARD_ROWS = 6,   /* an echo's own main lobe */
    SAMPLED = 8191,   /* cells for the noise */
    CLIMBS = 3
};

bool apgt_map_allocate(apgt_map* m, const apgt_batches* b, double max_doppler, apgt_pool* pool)
{
    m->size = apgt_fft_good_size(OVERSAMPLING * b->count);
    m->fft = apgt_fft_create(m->size);
    m->step = 1.0 / m->size / b->length;
    m->reach = (int)ceil(max_doppler / m->step) + AROUND + 1;
    m->rows = 2 * m->reach + 1;
    m->lags = APGT_TAKE(pool, float complex, (size_t)b->span * b->count);
    m->cells = APGT_TAKE(pool, float complex, (size_t)b->span * m->rows);
    m->power = APGT_TAKE(pool, float, (size_t)b->span * m->rows);
    m->in = APGT_TAKE(pool, float complex, m->size);
    m->out = APGT_TAKE(pool, float complex, m->size);
    m->sample = APGT_TAKE(pool, float, SAMPLED);
    return m->fft && !pool->failed;
}

/* The mean of exponential noise from its median, which a few echoes do not move. */
static double mean_noise(float* powers, int count)
{
    return count ? gsl_stats_float_select(powers, 1, count, count / 2) / log(2) : 0;
}

void apgt_map_compute(apgt_map* m, apgt_batches* b)
{
    for (int batch = 0; batch < b->count; batch++) {
        const float complex* lags = apgt_batches_lags(b, apgt_batches_cross(b, batch));
        for (size_t lag = 0; lag < (size_t)b->span; lag++)
            m->lags[lag * b->count + batch] = lags[lag];
    }
    memset(m->in, 0, m->size * sizeof *m->in);
    for (size_t lag = 0; lag < (size_t)b->span; lag++) {
        float complex* column = m->cells + lag * m->rows;
        memcpy(m->in, m->lags + lag * b->count, b->count * sizeof *m->in);
        apgt_fft_forward(m->fft, (const float*)m->in, (float*)m->out);
        memcpy(column, m->out + m->size - m->reach, m->reach * sizeof *column);
        memcpy(column + m->reach, m->out, (m->reach + 1) * sizeof *column);
        apgt_powers(APGT_COMPLEX, (const float*)column, m->power + lag * m->rows, m->rows);
    }
    const size_t cells = (size_t)b->span * m->rows, count = APGT_MIN(cells, SAMPLED);
    /* Steps of the golden ratio fall into step with no row or column. */
    for (size_t i = 0; i < count; i++)
        m->sample[i] = m->power[(size_t)(fmod((double)i * 0.6180339887498949, 1) * (double)cells)];
    m->noise = mean_noise(m->sample, (int)count);
}

double apgt_map_background(apgt_map* m, const apgt_batches* b, int lag, int row, int guard)
{
    int count = 0;
    for (int other = row - AROUND; other <= row + AROUND; other++)
        if (other < row - GUARD_ROWS || other > row + GUARD_ROWS)
            m->sample[count++] = m->power[(size_t)lag * m->rows + other];
    const double along_doppler = mean_noise(m->sample, count);
    const int reach = APGT_MIN(AROUND * guard, SAMPLED / 2);
    count = 0;
    for (int other = APGT_MAX(lag - reach, 0); other <= APGT_MIN(lag + reach, b->span - 1); other++)
        if (other < lag - guard || other > lag + guard)
            m->sample[count++] = m->power[(size_t)other * m->rows + row];
    return fmax(m->noise, fmax(along_doppler, mean_noise(m->sample, count)));
}

int apgt_map_pulse(double lag, float pulse[APGT_MAP_PULSE])
{
    const int first = (int)ceil(lag) - APGT_MAP_PULSE / 2;
    for (int k = 0; k < APGT_MAP_PULSE; k++) {
        const double x = APGT_PI * (first + k - lag);
        pulse[k] = x == 0 ? 1 : (float)(sin(x) / x * pow(cos(x / APGT_MAP_PULSE), 2));
    }
    return first;
}

double apgt_map_between(const apgt_map* m, double lag, int row)
{
    float pulse[APGT_MAP_PULSE];
    const size_t first = apgt_map_pulse(lag, pulse);
    float complex sum = 0;
    for (size_t k = 0; k < APGT_MAP_PULSE; k++)
        sum += pulse[k] * m->cells[(first + k) * m->rows + row];
    return apgt_power(sum);
}

static double complex value_at(apgt_map* m, const apgt_batches* b, double lag, double doppler)
{
    float pulse[APGT_MAP_PULSE];
    const size_t first = apgt_map_pulse(lag, pulse);
    const double complex step = cexp(CMPLX(0, 2 * APGT_PI * doppler * b->length));
    double complex turn = cexp(CMPLX(0, APGT_PI * doppler * (b->length - 1))), sum = 0;
    for (int batch = 0; batch < b->count; batch++) {
        m->out[batch] = (float complex)turn;
        turn *= step;
    }
    for (size_t k = 0; k < APGT_MAP_PULSE; k++)
        sum += pulse[k] * apgt_dot_conjugate(APGT_COMPLEX,
                                             (const float*)(m->lags + (first + k) * b->count),
                                             (const float*)m->out, b->count);
    return sum;
}

/* From the middle of three values to the top of their parabola, at most `most` either way. */
static double to_top(double before, double middle, double after, double most)
{
    const double bend = 2 * middle - before - after;
    const double move = bend > 0 ? (after - before) / (2 * bend) : after > before ? most : -most;
    return APGT_CLAMP(move, -most, most);
}

double complex apgt_map_climb(apgt_map* m, const apgt_batches* b, double* lag, double* doppler)
{
    /* The steps add up to less than a sample, which keeps the pulse within the lags. */
    double reach = 0.3;
    for (int climb = 0; climb < CLIMBS; climb++) {
        const double shift = reach * m->step;
        *lag += reach * to_top(cabs(value_at(m, b, *lag - reach, *doppler)),
                               cabs(value_at(m, b, *lag, *doppler)),
                               cabs(value_at(m, b, *lag + reach, *doppler)), 2);
        *doppler += shift * to_top(cabs(value_at(m, b, *lag, *doppler - shift)),
                                   cabs(value_at(m, b, *lag, *doppler)),
                                   cabs(value_at(m, b, *lag, *doppler + shift)), 2);
        reach /= 3;
    }
    return value_at(m, b, *lag, *doppler);
}
