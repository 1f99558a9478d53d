/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Judges the courses that the search finds, and hands the good ones to the track. */
#pragma once

#include "correlator.h"
#include "coupling.h"
#include "track.h"

/*
 * Locks the track to a find, if the channel really is there. Of several that a reference makes
 * alike, it takes the nearest to `present`. Without may_resume the track starts afresh.
 */
bool apgt_candidate_adopt(apgt_track* track, const apgt_views* views, const apgt_find* find,
                          const apgt_course* present, bool may_resume);

/*
 * Leaves the snapshot of the fewest blocks, up to most_blocks, that shows the channel well; or else
 * the one that shows it best. Returns whether that is for certain.
 */
bool apgt_candidate_integrate(apgt_snapshot* snapshot, const apgt_views* views,
                              const apgt_course* course, int most_blocks);
/* Locks the track to a find that is too faint for one block, if the channel really is there. */
bool apgt_candidate_adopt_faint(apgt_track* track, apgt_fitter* fit, const apgt_views* views,
                                const apgt_find* find, const apgt_limits* limits);
/* Moves the track to the true delay and carrier of a chirp. Returns what was learned. */
apgt_coupling apgt_candidate_uncouple(apgt_track* track, apgt_fitter* fit, const apgt_views* views,
                                      const apgt_limits* limits);

/*
 * Call after a look that showed the channel. Between bursts, a fast drift can bring one path to
 * where another was, and lead the track astray; this starts it afresh if blocks show that.
 * So it does a faint signal that has grown strong, with shorter snapshots.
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
