# %% [markdown]
# # What can data tell us?
#
# A curve that passes through the data may still have the wrong parameters. Here we make the data ourselves,
# so that we know the truth and can see when a fit finds it.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import abm

# %% [markdown]
# ## An outbreak, as it is reported
#
# In a town of 50,000, the transmission rate `beta` is 0.25 a day and an infection lasts 10 days, so R0
# is 2.5. Of all infections, 40% are reported.

# %%
town = abm.Scenario("sir", days=90, population={"persons": 50_000}, parameters={"initial_infected": 0.001})
truth = {"parameters.beta": 0.25, "reporting.cases.share": 0.4}
reports = abm.run(town, agents=50_000, set=truth, seed=1).reported(seed=1)

# %% [markdown]
# ## Fit the whole wave
#
# The fit is told how long an infection lasts. It must find the rate, the share that is reported, and how many
# were infected on day 0.

# %%
whole = abm.calibrate(town, reports, observe="cases", starts=1, seed=1)
whole

# %%
whole.plot()

# %% [markdown]
# ## Fit the first three weeks
#
# Early growth gives the rate. But many infections with few reported look just like few with most reported, so
# the share stays unknown until the susceptible begin to run out. Each dot is a set of values that fits.

# %%
early = abm.calibrate(town, reports, observe="cases", starts=1, until="2020-01-21", seed=1)

figure, panel = plt.subplots(figsize=(6, 3.5), layout="constrained")
for name, fit in {"Three weeks": early, "The whole wave": whole}.items():
    draws = 100 * fit.draws
    panel.loglog(draws["reporting.cases.share"], draws["parameters.initial_infected"], ".", label=name)
panel.plot(40, 0.1, "k+", markersize=14, label="The truth")
panel.set(xlabel="Reported, %", ylabel="Infected on day 0, %")
panel.legend()
plt.show()
early.estimates[["key", "low", "high", "identified"]].round(5)

# %% [markdown]
# ## A good fit of a wrong model
#
# Now tell the fit that an infection lasts 5 days, when it lasts 10. The error hardly grows, but R0 and the
# share reported are both wrong, and so is the number of people who are now immune.

# %%
wrong = abm.calibrate(
    town.with_changes({"parameters.gamma": 0.2}), reports, observe="cases", starts=1, seed=1
)
pd.DataFrame(
    {
        name: {
            "error": fit.errors["cases"]["in_sample"],
            "R0": fit.scenario.parameters.beta / fit.scenario.parameters.gamma,
            "share reported": fit.draws["reporting.cases.share"].median(),
            "ever infected": abm.ode(fit.scenario).outcomes["ever_infected"],
        }
        for name, fit in {"10 days": whole, "5 days": wrong}.items()
    }
).round(2)

# %% [markdown]
# ## Question
#
# You can pay for one more source of data: another month of case reports, or one survey of antibodies after
# the wave. Which would tell the two models apart, and what would each model expect it to find?
