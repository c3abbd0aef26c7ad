"""Planning: which of three plain routes is best, and can a search do better?"""

import simsurvey as ss

# Fewer oceans than the usual 256, to be quick.
scenario = ss.load(
    "plan-a-cruise", {"oceans": 48, "designs.two-ships": None, "designs.zigzag": None}
)
print(ss.compare(scenario))

best = ss.optimize(scenario)
print(best)
ss.save(best, "results/plan")
