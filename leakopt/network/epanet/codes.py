"""The numbers by which EPANET 2.3's toolkit names properties, options and kinds of element."""

from enum import IntEnum


class Count(IntEnum):
    NODES = 0
    TANKS = 1  # reservoirs included
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class NodeType(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkType(IntEnum):
    CVPIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class NodeValue(IntEnum):
    ELEVATION = 0
    BASEDEMAND = 1
    PATTERN = 2
    EMITTER = 3
    TANKLEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANKDIAM = 17
    MINVOLUME = 18
    VOLCURVE = 19
    MINLEVEL = 20
    MAXLEVEL = 21
    CANOVERFLOW = 26
    EMITTERFLOW = 29
    LEAKAGEFLOW = 30
    DEMANDFLOW = 31
    FULLDEMAND = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINORLOSS = 3
    INITSTATUS = 4
    INITSETTING = 5
    FLOW = 8
    HEADLOSS = 10
    STATUS = 11
    SETTING = 12
    LINKPATTERN = 15
    PUMP_STATE = 16
    PUMP_POWER = 18
    PUMP_HCURVE = 19
    GPV_CURVE = 24
    LEAK_AREA = 26
    LEAK_EXPAN = 27


class Time(IntEnum):
    DURATION = 0
    HYDSTEP = 1
    QUALSTEP = 2
    PATTERNSTEP = 3
    PATTERNSTART = 4
    REPORTSTEP = 5
    REPORTSTART = 6
    RULESTEP = 7
    STARTTIME = 10
    HTIME = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITEXPON = 3
    DEMANDMULT = 4
    HEADERROR = 5
    FLOWCHANGE = 6
    HEADLOSSFORM = 7
    SP_GRAVITY = 12
    SP_VISCOS = 13
    UNBALANCED = 14
    CHECKFREQ = 15
    MAXCHECK = 16
    DAMPLIMIT = 17
    DEMANDPATTERN = 23
    EMITBACKFLOW = 24
    PRESS_UNITS = 25


class Statistic(IntEnum):
    ITERATIONS = 0
    RELATIVEERROR = 1


class ControlType(IntEnum):
    LOWLEVEL = 0
    HILEVEL = 1
    TIMER = 2
    TIMEOFDAY = 3


class FlowUnits(IntEnum):
    CFS = 0
    GPM = 1
    MGD = 2
    IMGD = 3
    AFD = 4
    LPS = 5
    LPM = 6
    MLD = 7
    CMH = 8
    CMD = 9
    CMS = 10


class PressureUnits(IntEnum):
    PSI = 0
    KPA = 1
    METERS = 2
    BAR = 3
    FEET = 4


class RuleSubject(IntEnum):
    NODE = 6
    LINK = 7
    SYSTEM = 8


class RuleVariable(IntEnum):
    DEMAND = 0
    HEAD = 1
    GRADE = 2
    LEVEL = 3
    PRESSURE = 4
    FLOW = 5
    STATUS = 6
    SETTING = 7
    POWER = 8
    TIME = 9
    CLOCKTIME = 10
    FILLTIME = 11
    DRAINTIME = 12


class Warned(IntEnum):
    """What a hydraulic step returns when it ends without an error."""

    NOTHING = 0
    UNBALANCED = 1
    UNSTABLE = 2
    DISCONNECTED = 3
    PUMPS = 4
    VALVES = 5
    NEGATIVE_PRESSURES = 6


HEADLOSS_FORMULAS = ("H-W", "D-W", "C-M")
# A control's setting when it sets a status instead.
SET_CLOSED, SET_OPEN = -1e10, 1e10
