"""Independent values, for the time dependence exp(−iωt)."""

import numpy as np

# The paper's well. Roots of det T for its matrices in 30-digit arithmetic, and roots of the
# transcendental equation.
WELL_DISCRETE = [
    2.77154319321962 - 0.54197914981709j,
    3.75748422157101 - 0.59541232041971j,
    4.64394907497617 - 0.643649031305876j,
    5.47933669899678 - 0.687643650429225j,
    6.28400867287664 - 0.728127520505072j,
    7.06845209591701 - 0.765675908200375j,
]
WELL_EXACT = [
    2.77064689427034 - 0.541561218150726j,
    3.75628109490224 - 0.594745969654557j,
    4.64230803336973 - 0.642643193706112j,
    5.47712860977021 - 0.686187584950855j,
    6.28109562747902 - 0.726088382895842j,
    7.06468502876983 - 0.762896181502133j,
]

# The nanodisk in NGSolve at orders 6 and 7 with different PMLs; good to 5e-7. Three of the modes
# and the Purcell factors agree with the JCMsuite output published with RPExpand.
DISK_MODES = [
    1.80592739e15 - 8.4521012e14j,
    2.55362576e15 - 3.8323591e14j,
    2.85684934e15 - 2.3834909e14j,
    3.78985099e15 - 2.7808952e14j,
    3.8124697e15 - 1.131087e15j,
    4.14779909e15 - 1.1962743e14j,
]
DISK_PURCELL = {
    2.5e15: 1.489633,
    3e15: 1.323755,
    3.5e15: 0.5704673,
    3.8e15: 0.7053988,
    4e15: 1.467027,
    4.15e15: 2.743857,
    4.5e15: 0.7524985,
}
DISK_RESIDUE = 2.42094e29 - 2.69127e30j  # of E_x at the dipole, for 1 A·m
DISK_MODAL_PURCELL = 2.39852  # the strongest mode at 4.15e15 rad/s

# The gold rod of Bai et al., Opt. Express 21, 27371 (2013), in NGSolve at order 7; good to 1e-5.
ROD_MODE = 2.04798e15 - 1.04681e14j

# The sodium wire, from the Mie series with the hydrodynamic correction.
PLASMA = 8.65e15
WIRE_DIPOLAR = PLASMA * np.array(
    [
        1.03005325976 - 0.00500059198491j,
        1.07875996267 - 0.00500118604166j,
        1.14526788804 - 0.00500160073832j,
        1.22668230653 - 0.00500181130988j,
        1.32024714425 - 0.0050018752134j,
    ]
)
WIRE_QUADRUPOLAR = PLASMA * np.array(
    [
        1.04637074496 - 0.0049999972091j,
        1.10521918609 - 0.00499999584063j,
        1.18019099066 - 0.00499999558691j,
        1.26852543742 - 0.0049999960828j,
    ]
)
WIRE_SURFACE = PLASMA * (0.731323955453 - 0.00544861627384j)
WIRE_SURFACE_LOCAL = PLASMA * (0.70603532915 - 0.00544753329132j)
WIRE_OMEGA = PLASMA * np.array([0.6, 0.7, 0.7313, 0.9, 1.03, 1.1, 1.227])
WIRE_EXTINCTION = [
    4.41205798e-11,
    8.97762385e-10,
    3.20606961e-08,
    4.15771155e-11,
    4.82515313e-11,
    1.51511618e-11,
    8.97684536e-11,
]
WIRE_SCATTERING = [
    3.12261803e-12,
    7.30339747e-11,
    2.71128142e-09,
    4.17405036e-12,
    1.6653357e-12,
    1.28443336e-12,
    9.13269643e-13,
]
