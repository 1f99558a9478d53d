/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "resampler.h"

#include <math.h>

enum { INPUT = APGT_ALIGN_HOP + 2 * APGT_RESAMPLER_REACH };

apgt_course apgt_course_at(apgt_course course, int64_t time)
{
    const double elapsed = (double)(time - course.time);
    course.time = time;
    course.delay += course.drift * elapsed;
    course.phase += course.frequency * elapsed;
    course.phase -= floor(course.phase);
    return course;
}

int64_t apgt_course_position(const apgt_course* course)
{
    return course->time - (int64_t)ceil(course->delay);
}

void apgt_resampler_init(apgt_resampler* resampler, apgt_pool* pool)
{
    apgt_interpolator_init(&resampler->interpolator, pool, 0);
    resampler->input = APGT_TAKE(pool, float, 2 * INPUT);
    resampler->output = APGT_TAKE(pool, float, 2 * APGT_ALIGN_HOP);
    resampler->flags = APGT_TAKE(pool, uint8_t, INPUT);
}

static void interpolate(apgt_resampler* resampler, const apgt_timeline* reference,
                        const apgt_course* course)
{
    apgt_timeline_copy_good(reference, apgt_course_position(course) - APGT_RESAMPLER_REACH, INPUT,
                            resampler->input, resampler->flags);
    const double start = APGT_RESAMPLER_REACH + (ceil(course->delay) - course->delay);
    apgt_interpolate(&resampler->interpolator, resampler->input, reference->width, start,
                     course->drift, APGT_ALIGN_HOP, resampler->output);
}

void apgt_resampler_run(apgt_resampler* resampler, const apgt_timeline* reference,
                        const apgt_course* course)
{
    if (course->drift == 0 && course->delay == floor(course->delay))
        apgt_timeline_copy_good(reference, apgt_course_position(course), APGT_ALIGN_HOP,
                                resampler->output, resampler->flags);
    else
        interpolate(resampler, reference, course);
    if (course->phase != 0 || course->frequency != 0)
        resampler->interpolator.kernels->rotate(resampler->output, APGT_ALIGN_HOP, course->phase,
                                                course->frequency);
}
