# %% [markdown]
# # Testing against lockdown
#
# A lockdown keeps everyone apart in order to stop a few. Testing finds the few, but costs money. In the
# test-and-isolate model, a signal such as contact tracing flags 38% of hidden cases and 0.44% of the
# healthy.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

# %% [markdown]
# ## Four planners with different tools
#
# Losses are in percent of consumption for ever, and deaths in percent of people.

# %%
tools = {
    "Lockdown alone": "no-testing",
    "Test anyone": "untargeted",
    "Test the flagged": "targeted",
    "Isolate the flagged": "isolation",
}
plans = {name: abm.optimize("test-isolate", kind, set={"name": name}) for name, kind in tools.items()}
outcomes = pd.DataFrame({name: best.outcomes for name, best in plans.items()}).T
(100 * outcomes[["deaths", "output_loss", "welfare_loss"]]).round(2)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for name, best in plans.items():
    left.plot(best.totals["day"] / 7, 100 * best.totals["infected"], label=name)
    right.plot(best.totals["day"] / 7, best.totals["output"])
left.set(xlabel="Week", ylabel="Infected, %")
right.set(xlabel="Week", ylabel="Output")
left.legend()
plt.show()

# %% [markdown]
# ## Step in yourself
#
# This Mesa model runs a week at a time. Let it go for three weeks, and then start testing everyone who is
# flagged.

# %%
model = abm.MesaModel("test-isolate", agents=50_000, rng=1)
for _ in range(3):
    model.step()
model.change_policy([{"rule": "testing", "target": "flagged"}])
model.run_model()
model.datacollector.get_model_vars_dataframe().plot(x="day", y=["hidden", "known"], ylabel="Share of people")
plt.show()

# %% [markdown]
# ## Question
#
# How poor can the signal be before isolating the flagged, with no test, is no better than a lockdown? Raise
# `parameters.theta_s`, the chance that a healthy person is flagged, and find out.
