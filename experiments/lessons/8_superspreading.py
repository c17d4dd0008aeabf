# %% [markdown]
# # Superspreading
#
# R0 is a mean. Two diseases may share it, though in one most cases infect somebody, and in the other a few
# cases infect nearly everyone. The dispersion k says which: the smaller it is, the more uneven the spread.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import abm

# %% [markdown]
# ## Who infects how many
#
# Every case is infectious for exactly five days, and R0 is 2. We count the people infected by each case of
# the first five days, when nearly everyone is still susceptible.

# %%
even = abm.Scenario(
    model="custom",
    days=15,
    parameters={
        "initial": {"ill": 0.001},
        "stages": {
            "ill": {
                "duration": {"distribution": "fixed", "mean": 5},
                "transmission": {"community": 0.4},
                "next": {"recovered": 1},
            }
        },
    },
)
diseases = {"Even": even} | {f"k = {k}": even.with_changes({"parameters.dispersion": k}) for k in (1, 0.1)}

figure, panel = plt.subplots(figsize=(6, 3.2), layout="constrained")
rows = {}
for name, disease in diseases.items():
    people = abm.run(disease, agents=500_000, seed=1).agents()
    early = people.loc[people["infection_day"] < 5, "agent"]
    caused = people["infected_by"].value_counts().reindex(early, fill_value=0).to_numpy(dtype=int)
    share = np.sort(caused)[::-1].cumsum() / caused.sum()
    panel.plot(np.linspace(0, 100, len(share) + 1), 100 * np.append(0, share), label=name)
    rows[name] = {
        "mean": caused.mean(),
        "infect nobody": (caused == 0).mean(),
        "caused by the top tenth": share[len(share) // 10],
    }
panel.set(xlabel="Cases, from the most infectious, %", ylabel="Infections that they cause, %")
panel.legend()
plt.show()
pd.DataFrame(rows).T.round(2)

# %% [markdown]
# ## Most sparks go out
#
# Now start from one case. Branching theory says that its line dies out with the chance q that solves
# q = (1 + R0 (1 - q) / k)^-k, or q = exp(-R0 (1 - q)) if all are alike. With uneven spread an outbreak is
# rarer, but one that does take off infects as many.

# %%
rows = {}
for (name, disease), k in zip(diseases.items(), (1e6, 1, 0.1), strict=True):
    spark = {"parameters.initial.ill": 1 / 2_000, "days": 100}
    runs = abm.run(disease, agents=2_000, set=spark, replicates=500, seed=1).replicates
    large, q = runs["ever_infected"] > 0.1, 0.0
    for _ in range(200):
        q = (1 + 2 * (1 - q) / k) ** -k
    rows[name] = {
        "dies out, in theory": q,
        "dies out, in the runs": 1 - large.mean(),
        "ever infected, if it takes off": runs.loc[large, "ever_infected"].mean(),
    }
pd.DataFrame(rows).T.round(2)

# %% [markdown]
# ## Question
#
# With k = 0.1, how many separate first cases does it take before an outbreak is more likely than not? Predict
# it from q, and then try. What does that say about a town that has had five imported cases and no outbreak?
