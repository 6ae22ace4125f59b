"""Independent values, for the time dependence exp(−iωt)."""

import numpy as np
from closed_forms import Medium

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

# Derivatives of Mie poles, from the implicit derivative of their denominators. By kind, medium,
# radius in nm and host: the pole, and its slopes in rad/s for one nm or one unit of ε.
MIE_SLOPES = [
    (
        "sphere",
        Medium(12.25),
        100,
        1,
        3.62580054002e15 - 3.63960663320e14j,
        {
            "radius": -3.62580054002e13 + 3.63960663320e12j,
            "epsilon": -1.63151655633e14 + 4.94082512070e13j,
        },
    ),
    (
        "sphere",
        Medium(12.25),
        100,
        1,
        5.76423146747e15 - 1.78294732337e13j,
        {
            "radius": -5.76423146747e13 + 1.78294732337e11j,
            "epsilon": -2.11821995889e14 + 6.31616582768e12j,
        },
    ),
    (
        "Hz",
        Medium(12.25),
        100,
        1,
        4.15931096656e15 - 1.01395924492e14j,
        {
            "radius": -4.15931096656e13 + 1.01395924492e12j,
            "epsilon": -1.51906967628e14 + 2.26608723461e13j,
        },
    ),
    (
        "sphere",
        Medium(1, 1.35e16, 1e14),
        30,
        1.77,
        5.00429745998e15 - 5.65462000936e14j,
        {
            "radius": -6.39393083680e13 - 2.65710825612e13j,
            "epsilon": -1.91671275192e14 + 1.34291064092e14j,
            "host": -1.30827216884e15 + 7.48534774988e13j,
        },
    ),
    (
        "Hz",
        Medium(1, 1.35e16, 1e14),
        30,
        1.77,
        5.75483401438e15 - 2.34657087745e15j,
        {
            "radius": -1.39167952499e14 - 7.73332595825e13j,
            "epsilon": 2.13537728800e14 + 4.71293865176e14j,
            "host": -1.75484725061e15 + 3.89317967618e14j,
        },
    ),
]
# The disk of Binkowski et al., Commun. Phys. 5, 202 (2022), from NGSolve at order 7.
DISK_ON_SUBSTRATE = 1.17309415596e15 - 2.96052568355e12j
DISK_SLOPES = {
    "radius": -1.28749825208e12 - 3.23611030289e09j,
    "height": -8.45677310335e11 + 2.66033179857e10j,
    "taper": -6.30172093565e11 - 1.58262351686e09j,
    "spacer": -7.19230000550e10 - 1.95495670776e10j,
    "ito": -6.47609060000e08 + 2.08249797810e09j,
}

# Gratings of 600 nm period, from a Fourier modal method with adaptive resolution that hp finite
# elements confirm to 5e-8. All poles in a disc of period / wavelength, and efficiencies by order.
GRATING_POLES = [
    (
        "dielectric",
        "Ez",
        {"bloch": 0},
        (0.5, 0.16),
        [
            0.430818024 + 0.000000000j,
            0.433127754 - 0.084974262j,
            0.605442492 - 0.042743055j,
            0.615415493 + 0.000000000j,
        ],
    ),
    (
        "dielectric",
        "Ez",
        {"bloch": 0},
        (0.845, 0.13),
        [
            0.729939483 - 0.059576065j,
            0.836310529 - 0.030588225j,
            0.861226738 - 0.028856587j,
            0.928126642 - 0.000001252j,
        ],
    ),
    (
        "dielectric",
        "Hz",
        {"bloch": 0},
        (0.5, 0.16),
        [0.459034512 - 0.041378370j, 0.609667629 + 0.000000000j],
    ),
    ("dielectric", "Hz", {"bloch": 0.1}, (0.83, 0.06), [0.833471262 - 0.032905110j]),
    (
        "dielectric",
        "Ez",
        {"angle": 20},
        (0.41, 0.12),
        [0.415242615 - 0.003504209j, 0.434140475 - 0.079719274j],
    ),
    ("metal", "Hz", {"angle": 30}, (0.4, 0.2), [0.275867337 - 0.031438574j]),
    ("metal", "Hz", {"bloch": 0.2}, (0.18, 0.017), [0.192561592 - 0.001304831j]),
]
GRATING_EFFICIENCIES = {
    "dielectric": {
        1250: {"reflectance_0": 0.865320047, "transmittance_0": 0.134679953},
        800: {
            "reflectance_-1": 0.0304607,
            "reflectance_0": 0.051019966,
            "transmittance_-1": 0.793361146,
            "transmittance_0": 0.125158187,
        },
        545: {
            "reflectance_-1": 0.004568066,
            "reflectance_0": 0.711111121,
            "transmittance_-1": 0.106597975,
            "transmittance_0": 0.107677297,
            "transmittance_1": 0.07004554,
        },
    },
    "metal": {
        1200: {"reflectance_0": 0.963490647},
        715: {"reflectance_-1": 0.711404095, "reflectance_0": 0.042998917},
        500: {"reflectance_-1": 0.003202776, "reflectance_0": 0.957447429},
    },
}
# The lowest six a / λ of two lattices, from NGSolve at order 9, checked by lattice sums.
BANDS = {
    ("square", "Ez", (0.5, 0.5)): [
        0.32239467,
        0.54883078,
        0.54883078,
        0.69358902,
        0.92217916,
        0.92217916,
    ],
    ("square", "Hz", (0.3, 0.1)): [
        0.28311592,
        0.57950556,
        0.71258762,
        0.84660823,
        0.94726386,
        1.00761098,
    ],
    ("square", "Ez", (0.5, 0)): [
        0.27470591,
        0.44251872,
        0.63595309,
        0.77223409,
        0.78395103,
        0.94308569,
    ],
    ("triangular", "Hz", (0.666666666667, 0)): [
        0.36200381,
        0.57425882,
        0.57425882,
        0.87528238,
        0.87528238,
        1.10729495,
    ],
    ("triangular", "Ez", (0.3, 0.1)): [
        0.17806839,
        0.39349714,
        0.58347561,
        0.61015839,
        0.68873748,
        0.78274823,
    ],
    ("triangular", "Ez", (0, 0)): [0.42967783, 0.59928405, 0.59928405, 0.73240409, 0.77481502],
}
PLASMONIC_CRYSTAL = 2.90956590612e15 - 1.81201990161e12j

# A sphere of ε = 12.25 and R = 100 nm, lit at 700 nm and 40°, from the Mie series (as miepython and
# treams give it): extinction in m², and E at (90, 80, 40) nm. There y is the axis.
OBLIQUE_EXTINCTION = 2.044206479e-13
OBLIQUE_FIELD = {
    "p": [1.93940509 + 1.37360611j, 0.72454599 - 0.02794585j, 0.50037070 + 0.31184616j],
    "s": [0.53103644 + 0.43206441j, 0.14557403 - 0.02976780j, 0.61197824 + 0.19951210j],
}
# A dipole at (33, 44) nm along (1, 2, 2) beside a Drude sphere, from the Mie series:
# by wavelength the Purcell factor, the radiated power, and that within NA 0.8 above.
OFF_AXIS = {
    300: [5.30860865, 4.86613496, 0.50152644],
    400: [5.83397149, 5.48601926, 0.73767833],
    600: [3.09035914, 2.73411985, 0.41219537],
}
# A hydrodynamic sphere of 3 nm, from the Mie series with its longitudinal wave: the poles of l = 1
# over ωp; and by ω / ωp, the extinction in nm² and the Purcell factor of a radial dipole.
NONLOCAL_POLES = [
    0.599134202 - 0.005602957j,
    1.015398182 - 0.005586601j,
    1.037937469 - 0.005586611j,
    1.068611222 - 0.005586624j,
    1.106770481 - 0.005586637j,
    1.151673709 - 0.005586650j,
]
NONLOCAL_SPECTRUM = {
    0.55: (3.46652074, 3637.5436),
    0.6: (288.440718, 163795.697),
    0.7: (1.05977788, 23844.506),
    1.03: (0.115037137, 81.6938425),
}
# Poles from closed forms: a cylinder of 200 nm with εxx = 9 and εyy = 12 in Hz, in rad/s; and a
# sapphire rod between conducting plates, with m = 10 and one half wave along it, in GHz.
BIAXIAL_CYLINDER = [
    1.63704153244e15 - 1.18074930476e14j,
    1.75609278814e15 - 1.42921956735e14j,
    2.20967257880e15 - 7.66914606752e13j,
    2.24642790038e15 - 7.98897939824e13j,
]
SAPPHIRE_ROD = [7.92357628, 9.32166623, 10.03656671]
