"""The beams at one place.

One solve gives a beam for each user and each target. It needs no store.
[The model](../model.md) states the problem that the beams solve.
"""

import aisac

cell = aisac.solve(aisac.load_scenario("paper"), x=375, y=500, psi=1)
aisac.plot(cell, "beams.png", "beams", overwrite=True)
print("Downlink SINRs in dB:", cell.sinr_dl_db.values.round(1))
