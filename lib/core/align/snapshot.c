/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "snapshot.h"

#include "core/common/numbers.h"

#include <complex.h>
#include <math.h>
#include <string.h>

enum {
    BLOCK = APGT_SNAPSHOT_BLOCK,
    CHUNK = 128, /* samples over which level and phase are taken as steady */
    CHUNKS = BLOCK / CHUNK,
    FINGERS = 4 /* paths on which the frequency is measured */
};

/* The geometric mean of the power of Gaussian noise, over its mean. */
static const float GEOMETRIC_MEAN = 0.561F;
/* The noise is never taken as less than this share of what two white streams give. Where bursts
 * barely overlap, what is left of it is not Gaussian. */
static const float QUIETEST = 0.02F;
/* The noise is measured where the overlap of the streams is at least this share of its most. */
static const float NEARLY_MOST = 0.75F;
/* The spectrum fades out over this much at its edges, where a fractional delay is ambiguous. */
static const double EDGE_WIDTH = 0.125;
/* The same next to DC for real streams; narrow, since speech has its power there. */
static const double DC_WIDTH = 1.0 / 128;

static double fade_in(double share) { return share < 1 ? pow(sin(share * APGT_PI / 2), 2) : 1; }

void apgt_snapshot_init(apgt_snapshot* snapshot, apgt_pool* pool, apgt_sample_type type, int spread)
{
    const int size = apgt_power_of_two(BLOCK + 2 * spread);
    snapshot->size = size;
    snapshot->cells = APGT_CELLS_PER_SAMPLE * (size - BLOCK);
    snapshot->fft = apgt_fft_create(size);
    snapshot->wide_fft = apgt_fft_create(APGT_CELLS_PER_SAMPLE * size);
    pool->failed |= !snapshot->fft || !snapshot->wide_fft;
    apgt_excerpt_init(&snapshot->reference, pool, size);
    apgt_excerpt_init(&snapshot->received, pool, size);
    apgt_interpolator_init(&snapshot->interpolator, pool, BLOCK);
    snapshot->wide_spectrum = APGT_TAKE(pool, float, 2 * APGT_CELLS_PER_SAMPLE * size);
    snapshot->response = APGT_TAKE(pool, apgt_scalar, APGT_CELLS_PER_SAMPLE * size);
    snapshot->power = APGT_TAKE(pool, float, snapshot->cells);
    snapshot->envelope = APGT_TAKE(pool, float, size / CHUNK);
    snapshot->overlap = APGT_TAKE(pool, float, size / CHUNK);
    snapshot->taper = APGT_TAKE(pool, float, 2 * size);
    /* Without negative frequencies, the power of a real response is its envelope. */
    for (int bin = 0; snapshot->taper && bin < (type == APGT_REAL ? size / 2 : size); bin++) {
        const double frequency = (double)bin / size;
        snapshot->taper[2 * bin] = (float)(fade_in(fabs(frequency - 0.5) / EDGE_WIDTH) *
                                           (type == APGT_REAL ? fade_in(frequency / DC_WIDTH) : 1));
    }
}

void apgt_snapshot_free(apgt_snapshot* snapshot)
{
    apgt_fft_destroy(snapshot->fft);
    apgt_fft_destroy(snapshot->wide_fft);
}

/* Adds how much the two excerpts overlap, in each region of CHUNK lags. */
static void add_overlap(apgt_snapshot* snapshot, bool first)
{
    const int lags = snapshot->size - BLOCK, regions = lags / CHUNK;
    float received[CHUNKS], *overlap = snapshot->envelope;
    for (int i = 0; i < CHUNKS; i++)
        received[i] =
            apgt_energy(APGT_COMPLEX, snapshot->received.samples + 2 * (lags + i * CHUNK), CHUNK);
    for (int i = 0; i < regions + CHUNKS; i++)
        overlap[i] = apgt_energy(APGT_COMPLEX, snapshot->reference.samples + 2 * i * CHUNK, CHUNK);
    /* Entry i becomes the overlap at a lag of regions - i chunks. */
    for (int i = 0; i <= regions; i++)
        overlap[i] = crealf(apgt_dot(APGT_REAL, received, overlap + i, CHUNKS));
    for (int i = 0; i < regions; i++)
        snapshot->overlap[i] =
            (first ? 0 : snapshot->overlap[i]) + overlap[regions - 1 - i] + overlap[regions - i];
}

/*
 * The noise in a cell: a mean that the paths hardly move. With bursts it differs from lag to lag,
 * so it is taken at the lags where the two streams overlap most.
 */
static float noise_level(const apgt_snapshot* snapshot)
{
    const int region_cells = APGT_CELLS_PER_SAMPLE * CHUNK,
              regions = snapshot->cells / region_cells;
    float most = 0, sum = 0, count = 0;
    for (int i = 0; i < regions; i++)
        most = fmaxf(most, snapshot->overlap[i]);
    for (int i = 0; i < regions; i++) {
        if (snapshot->overlap[i] < NEARLY_MOST * most)
            continue;
        sum += snapshot->reference.kernels->sum_logarithms(snapshot->power + i * region_cells,
                                                           region_cells);
        count += (float)region_cells;
    }
    return exp2f(sum / count) / GEOMETRIC_MEAN;
}

/* Adds the cross spectrum of the excerpts, the received one advanced by `fraction` of a sample. */
static void add_spectrum(apgt_snapshot* snapshot, double fraction, bool first)
{
    const apgt_resample_kernels* kernels = snapshot->reference.kernels;
    const int size = snapshot->size, half = size / 2;
    float* spectrum = snapshot->received.spectrum;
    apgt_excerpt_whiten(&snapshot->reference, snapshot->fft, size);
    apgt_fft_forward(snapshot->fft, snapshot->received.samples, spectrum);
    kernels->multiply_conjugate(spectrum, snapshot->reference.spectrum, spectrum, size);
    for (int negative = 0; negative < 2; negative++) {
        float* sum = snapshot->wide_spectrum + negative * 2 * (APGT_CELLS_PER_SAMPLE * size - half);
        float* own = first ? sum : spectrum + negative * size;
        kernels->multiply_conjugate(spectrum + negative * size, snapshot->taper + negative * size,
                                    own, half);
        kernels->rotate(own, half, -negative * fraction / 2, fraction / size);
        for (int i = 0; !first && i < size; i++)
            sum[i] += own[i];
    }
    add_overlap(snapshot, first);
}

/* From the sum of so many cross spectra to the response. */
static bool respond(apgt_snapshot* snapshot, int spectra)
{
    const apgt_resample_kernels* kernels = snapshot->reference.kernels;
    float *response = (float*)snapshot->response, *power = snapshot->power;
    apgt_fft_inverse(snapshot->wide_fft, snapshot->wide_spectrum, response);
    apgt_powers(APGT_COMPLEX, response, power, snapshot->cells);
    const float peak = snapshot->reference.kernels->peak_power(response, snapshot->cells);
    if (!(peak > 0))
        return false;
    const float noise = fmaxf(noise_level(snapshot), QUIETEST * (float)(snapshot->size * spectra));
    /* The two ways to the peak's power may round differently. */
    const float nearly_peak = 0.9999F * peak;
    for (snapshot->peak = 0; power[snapshot->peak] < nearly_peak;)
        snapshot->peak++;
    kernels->center(power, snapshot->cells / 2, (const float[2]){0, 0}, 1 / noise);
    snapshot->strength = peak / noise;
    snapshot->fit = peak;
    return true;
}

/* Takes the excerpts of one of the blocks. Returns false if either stream is silent there. */
static bool take_block(apgt_snapshot* snapshot, int block)
{
    const apgt_views* views = &snapshot->views;
    const int lags = snapshot->size - BLOCK,
              offset = (2 * block + 1 - snapshot->blocks) * BLOCK / 2;
    const apgt_course course = apgt_course_at(snapshot->course, snapshot->course.time + offset);
    const int64_t start = course.time - BLOCK / 2, delay = llround(course.delay);
    if (!apgt_excerpt_take(&snapshot->received, &views->received, start, BLOCK, lags) ||
        !apgt_excerpt_take(&snapshot->reference, &views->reference, start - delay - lags / 2,
                           snapshot->size, 0))
        return false;
    /* The response keeps the phase that the carrier has in the middle of all the blocks. */
    snapshot->received.kernels->rotate(snapshot->received.samples + 2 * lags, BLOCK,
                                       course.frequency * (BLOCK / 2.0 - offset),
                                       -course.frequency);
    /* On the reference's clock, the paths stand still. */
    apgt_stretch(&snapshot->interpolator, snapshot->received.samples + 2 * lags, BLOCK,
                 -course.drift / (1 - course.drift));
    snapshot->fraction = course.delay - (double)delay;
    return true;
}

bool apgt_snapshot_integrate(apgt_snapshot* snapshot, const apgt_views* views,
                             const apgt_course* course, int blocks)
{
    const int lags = snapshot->size - BLOCK;
    snapshot->views = *views;
    snapshot->course = *course;
    snapshot->blocks = blocks;
    int spectra = 0;
    double shares = 0, levels = 0;
    for (int block = 0; block < blocks; block++) {
        if (!take_block(snapshot, block))
            continue;
        const float share = apgt_energy(APGT_COMPLEX, snapshot->reference.samples + lags, BLOCK);
        if (!(share > 0))
            continue;
        shares += share;
        levels += sqrt(snapshot->received.energy / snapshot->reference.energy);
        add_spectrum(snapshot, snapshot->fraction, spectra++ == 0);
    }
    if (spectra == 0 || !respond(snapshot, spectra))
        return false;
    snapshot->scale = levels / spectra / shares;
    snapshot->fit /= fmax(shares, APGT_SENDING * BLOCK / snapshot->size);
    return true;
}

bool apgt_snapshot_take(apgt_snapshot* snapshot, const apgt_views* views, const apgt_course* course)
{
    return apgt_snapshot_integrate(snapshot, views, course, 1);
}

bool apgt_snapshot_take_pulse(apgt_snapshot* snapshot, const apgt_views* views,
                              const apgt_course* course)
{
    const int lags = snapshot->size - BLOCK;
    const int64_t start = apgt_course_position(course) - BLOCK / 2;
    if (!apgt_excerpt_take(&snapshot->received, &views->reference, start, BLOCK, lags) ||
        !apgt_excerpt_take(&snapshot->reference, &views->reference, start - lags, snapshot->size,
                           0))
        return false;
    add_spectrum(snapshot, 0, true);
    return respond(snapshot, 1);
}

bool apgt_snapshot_take_repeat(apgt_snapshot* snapshot, const apgt_views* views,
                               const apgt_course* course, double apart)
{
    const apgt_views itself = {views->reference, views->reference};
    const apgt_course repeat = {.time = apgt_course_position(course), .delay = apart};
    return apgt_snapshot_take(snapshot, &itself, &repeat);
}

double apgt_snapshot_level(const apgt_views* views, const apgt_course* course)
{
    const int64_t start = apgt_course_position(course) - BLOCK / 2;
    const int count = (int)APGT_CLAMP(views->reference.end - start, 1, BLOCK);
    return apgt_timeline_activity(views->reference.line, start, count) * count / BLOCK;
}

double apgt_top_offset(const float* power)
{
    const double early = sqrtf(fmaxf(power[-1], 0)), late = sqrtf(fmaxf(power[1], 0));
    const double bend = 2 * sqrtf(fmaxf(power[0], 0)) - early - late;
    return bend > 0 ? APGT_CLAMP((late - early) / (2 * bend), -1, 1) : 0;
}

double apgt_snapshot_top_fit(const apgt_snapshot* snapshot)
{
    const float* power = snapshot->power + APGT_CLAMP(snapshot->peak, 1, snapshot->cells - 2);
    const double rise = apgt_top_offset(power) * (sqrtf(power[1]) - sqrtf(power[-1])) / 4;
    return snapshot->fit * pow(1 + rise / sqrtf(snapshot->strength), 2);
}

static int nearest_lag(const apgt_snapshot* snapshot, int cell)
{
    const int lag = (int)lround((double)cell / APGT_CELLS_PER_SAMPLE + snapshot->fraction);
    return APGT_CLAMP(lag, 0, snapshot->size - BLOCK);
}

/* Fills in the cells of the strongest paths, and returns how many there are. */
static int choose_fingers(const apgt_snapshot* snapshot, int cells[FINGERS])
{
    const float* power = snapshot->power;
    const float weakest = snapshot->strength / 4;
    int count = 0;
    cells[count++] = snapshot->peak;
    for (int cell = 1; cell < snapshot->cells - 1 && count < FINGERS; cell++)
        if (power[cell] > weakest && power[cell] > power[cell - 1] &&
            power[cell] >= power[cell + 1] && cell != snapshot->peak)
            cells[count++] = cell;
    return count;
}

double apgt_snapshot_frequency(apgt_snapshot* snapshot, double* variance)
{
    const int last_lag = snapshot->size - BLOCK, blocks = snapshot->blocks;
    int cells[FINGERS];
    const int fingers = choose_fingers(snapshot, cells);
    apgt_scalar gains[FINGERS][CHUNKS] = {0};
    for (int block = 0; block < blocks; block++) {
        if (blocks > 1 && !take_block(snapshot, block))
            continue;
        for (int finger = 0; finger < fingers; finger++) {
            const int lag = nearest_lag(snapshot, cells[finger]);
            for (int i = 0; i < CHUNKS; i++)
                gains[finger][(block * CHUNKS + i) / blocks] += apgt_dot_conjugate(
                    APGT_COMPLEX, snapshot->received.samples + 2 * (last_lag + i * CHUNK),
                    snapshot->reference.samples + 2 * (last_lag - lag + i * CHUNK), CHUNK);
        }
    }

    /* Each spacing refines what the shorter ones found, and counts as far as a burst spans it. */
    double frequency = 0, weight = 0, first = 0;
    for (int spacing = 1; spacing < CHUNKS; spacing *= 2) {
        double complex turn = 0;
        for (int finger = 0; finger < fingers; finger++)
            turn += apgt_dot_conjugate(APGT_COMPLEX, (float*)(gains[finger] + spacing),
                                       (float*)gains[finger], CHUNKS - spacing);
        const double radians = 2 * APGT_PI * spacing * CHUNK * blocks, size = cabs(turn);
        first = spacing == 1 ? size : first;
        if (size == 0)
            continue;
        const double share = radians * radians * size / first * size / first;
        weight += share;
        frequency += share / weight * carg(turn * cexp(-I * radians * frequency)) / radians;
    }
    *variance = weight > 0 ? 1 / (weight * snapshot->strength) : 1;
    return frequency;
}
