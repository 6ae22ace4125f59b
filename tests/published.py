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

# Below, the metal has ε = 1 − ωp² / (ω² + iγω), with ωp = 1.35e16 and γ = 1e14 rad/s.
# Sommerfeld integrals and reciprocity, good to 1e-11. None is the metal. Each dipole has its
# Purcell factor, and the power up, down and within the aperture above.
DIPOLES_IN_STACKS = [
    {
        "nm": 600,
        "epsilon": [2.25, 1.0],
        "heights": [0],
        "y": 50,
        "aperture": 0.8,
        "vertical": (1.60164005194, 0.318196998009, 1.28344305394, 0.119826192541),
        "horizontal": (1.05790529944, 0.276773812862, 0.781131486574, 0.189566254572),
    },
    {
        "nm": 700,
        "epsilon": [4.0, 2.25, 6.25],
        "heights": [0, 200],
        "y": 70,
        "aperture": 0.9,
        "vertical": (1.26067891913, 0.551098973919, 0.709579945213, 0.0267096885558),
        "horizontal": (1.05567542306, 0.387884251954, 0.667791171106, 0.135855908857),
    },
    {
        "nm": 650,
        "epsilon": [None, 2.25, 1.0],
        "heights": [0, 180],
        "y": 100,
        "aperture": 0.8,
        "vertical": (1.28570436446, 0.000584554044801, 0, 0.000484385109906),
        "horizontal": (1.36204570237, 0.482945533642, 0, 0.307520506117),
    },
]
# Mie series: 55 nm above the centre of a metal sphere of radius 40 nm, at 300, 400 and 600 nm.
# The quantum efficiency, and the power within an aperture of 0.8 on either side.
DIPOLE_AT_A_SPHERE = {
    "radial": {
        "efficiency": [0.921471931963, 0.948958458448, 0.901786708202],
        "up": [0.139404168794, 0.782645014236, 0.474139637402],
        "down": [1.92391947785, 1.23603814458, 0.509387006811],
    },
    "tangential": {
        "efficiency": [0.880436242196, 0.609125990184, 0.666451894732],
        "up": [0.56914133951, 0.0664923165075, 0.0791027735024],
        "down": [0.0413949857733, 0.0742106119669, 0.0902070603605],
    },
}
# NGSolve at order 8, good to 2e-8, with an aperture of 0.8. The strongest mode's share of the
# collected power is in watts for 1 A m.
DISK_FAR_FIELD = {
    "omega": [
        3800000000000000.0,
        4000000000000000.0,
        4150000000000000.0,
        4300000000000000.0,
        4500000000000000.0,
    ],
    "radiated_up": [0.200137689294, 0.424530883854, 0.840481171353, 0.379270992104, 0.216343603067],
    "radiated_down": [0.505261088203, 1.04249636722, 1.90337588635, 0.772971184945, 0.536154829009],
    "collected": [0.0852150703058, 0.197537134517, 0.466753357683, 0.247204828851, 0.148092804467],
    "share": [
        116637675630000.0,
        611032213834000.0,
        1874006957690000.0,
        842219753409000.0,
        273762841912000.0,
    ],
}
# Multipoles and Sommerfeld integrals, for metal in air above glass of ε = 2.25. A wire of radius
# 50 nm at a height of 70 nm, lit at 400 nm: absorbed, scattered up and down, in nm.
WIRE_ON_GLASS = {
    ("Ez", 0): (2.21738900895, 100.107991865, 131.123364987),
    ("Ez", 35): (2.25541176897, 99.3182342737, 118.412179468),
    ("Hz", 0): (3.27326677086, 122.827752414, 103.759440159),
    ("Hz", 35): (2.77250556811, 87.4114581522, 92.913828255),
}
# The absorption in nm² of a sphere of radius 40 nm at a height of 50 nm, at 280 and 400 nm.
SPHERE_ON_GLASS = [1187.25615637, 663.771353032]
