"""anticipate: prefetches what each region will ask for next, within a budget.

The `planner`'s `proposer` forecasts from `popularity` and from the `sessions` of `users`, each with its `activity` and
`next_titles`, over a `shortlist` of titles. It offers the likeliest at the price that `budget` sets. A `video_proposer`
also offers popular openings, or the viewers' `next_segments`. With nothing to offer, the planner sends `shares_alone`.

Each cache's `eviction_rule` weighs offers against its `held_chunks`, by its `reuse_model`, its `prefetch_outcomes` and
the `demand`, which for videos follows `viewer_progress` and the `waiting` that a hit spares.
"""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
