"""The keys of `set_aside` for fixes that are not the animal's."""

BEFORE_DEPLOYMENT = "before deployment"
IN_TRANSPORT = "in transport"
AFTER_RETRIEVAL = "after retrieval"
STOPPED = "after death or drop-off"
MORTALITY = "marked as mortality"
OUTSIDE_DATES = "outside deployment dates"
OFF_ANIMAL = (BEFORE_DEPLOYMENT, IN_TRANSPORT, AFTER_RETRIEVAL, STOPPED, MORTALITY, OUTSIDE_DATES)

IMPOSSIBLE_SPEED = "impossible speed"
FAILED = "marked as failed"
STRAY_DATE = "stray date"
STALE = "stale position"
FAULTY = (IMPOSSIBLE_SPEED, FAILED, STRAY_DATE, STALE)
