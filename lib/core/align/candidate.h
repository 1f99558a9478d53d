/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Judges the courses that the search finds, and hands the good ones to the track. */
#pragma once

#include "search.h"
#include "track.h"

/*
 * Locks the track to a find, if the channel really is there. Of several that a reference makes
 * alike, it takes the nearest to `present`. Without may_resume the track starts afresh.
 */
bool apgt_candidate_adopt(apgt_track* track, const apgt_views* views, const apgt_find* find,
                          const apgt_course* present, bool may_resume);

/*
 * Call after a look that showed the channel. Between bursts, a fast drift can bring one path to
 * where another was, and lead the track astray; this starts it afresh if blocks show that.
 */
void apgt_candidate_review(apgt_track* track, const apgt_views* views);

/*
 * A reference that partly repeats, as pilots, preambles and cyclic prefixes do, also matches weakly
 * at delays where there is no path, and a stream of symbols does a symbol rate from its carrier.
 * These say whether a track could be on such a ghost, and
 * whether a course is its original.
 */
bool apgt_candidate_wanted(const apgt_track* track);
bool apgt_candidate_is_original(apgt_track* track, const apgt_views* views,
                                const apgt_course* course);
