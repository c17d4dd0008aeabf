# %% [markdown]
# # Chance and the mean-field limit
#
# The SIR equations give one future. People who meet at random give many. When does the difference matter?

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

# %% [markdown]
# ## A village, a town and a city
#
# Each has the same disease, and 1% infected on day 0. Blue lines are single runs; the dashed one is the
# ODE.

# %%
epidemic = abm.Scenario(extends="sir", days=150, parameters={"initial_infected": 0.01})
equations = abm.ode(epidemic).totals

figure, panels = plt.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")
for panel, agents in zip(panels, (200, 2_000, 200_000), strict=True):
    for seed in range(15):
        run = abm.run(epidemic, agents=agents, seed=seed).totals
        panel.plot(run["day"], 100 * run["infected"], color="C0", alpha=0.4)
    panel.plot(equations["day"], 100 * equations["infected"], "k--")
    panel.set(title=f"{agents:,} people", xlabel="Day")
panels[0].set_ylabel("Infected, %")
plt.show()

# %% [markdown]
# ## The square-root law
#
# With four times the people, the spread between runs should halve.

# %%
sizes = [2_000, 8_000, 32_000, 128_000]
spread = [
    abm.run(epidemic, agents=n, replicates=200, seed=1).replicates["ever_infected"].std() for n in sizes
]
pd.DataFrame({"people": sizes, "spread": spread}).assign(ratio=lambda t: t["spread"] / t["spread"].shift())

# %% [markdown]
# ## One first case
#
# A single case may recover before infecting anybody, however large the population is. Branching theory says
# that the outbreak dies out with chance 1/R0, which is 0.4 here. The equations never let it.

# %%
spark = abm.run("sir", agents=5_000, set={"parameters.initial_infected": 1 / 5_000}, replicates=1000, seed=1)
plt.hist(100 * spark.replicates["ever_infected"], bins=50)
plt.gca().set(xlabel="Ever infected, %", ylabel="Runs")
plt.show()
spark.chances["early_extinction"]

# %% [markdown]
# ## Question
#
# The mean of these runs is an epidemic that never happens. With how many first cases does the mean come
# within one percentage point of the equations? Predict it from 1/R0, and then try.
