"""Fit a simulated test, and set its best curve beside Yokota's estimate."""

import rcts

run = rcts.run("quick", simulation=rcts.Simulation(soil="alluvial-sand"))
(ranking,) = rcts.fit(run)
print(ranking.state.label, *ranking.notes, sep="\n")
for fit in ranking.fits:
    print(f"{fit.rank} {fit.model:20} G0 = {fit.g0_mpa:.1f} MPa, RMS misfit {fit.g_rms:.2%}")

best, stress = ranking.best, f"{ranking.state.pressure_kpa} kPa"
for row in rcts.estimate("alluvial sand", stress, g0=f"{best.g0_mpa} MPa")[::4]:
    print(f"{row.strain:.0e}: fitted {best.g_mpa(row.strain):5.1f} MPa, estimated {row.g_mpa:5.1f} MPa")
