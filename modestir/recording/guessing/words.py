"""Every word that guessing knows, as patterns for lower-case text. Nothing else holds one.

A word only ever proposes. A saved recipe does not depend on this module, so a new word cannot change what it means.
"""

import re


def has(words: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


# What varies
STIRRER = r"pos|position|positions|angle|stirrer|tuner|paddle|step|theta|winkel|stir|sample"
LOCATION = r"(antenna|ant|probe|rx|tx) (pos|position)|location|loc|corner|antenna|run|block|polari[sz]ation|pol"
PLACE = r"location|corner|antenna|polari[sz]ation|height"  # of an antenna, where powers may well differ a little
PLACE_IN_A_NAME = r"ant|loc|pol|pos|stir|tun|pad|ang|deg|step|turn|probe|[tr]x$|[psh]$"  # as the start of a word
COUNTER_IN_A_NAME = r"trace|sweep|scan|meas|run|no$|nr$"
COUNTER = r"date|time|day|operator|sweep|segment|trace|repeat|index|no|n|flags"  # it tells nothing about the chamber
ROW_COUNTER = r"no\.?|index|#"
NUMBER = r"no|nr|number"
LOADS = r"(load|abs|absorber|ram|foam|bottle|phantom|water|sphere|cone|piece|person|people|material|sample)s?"
STATE_HEADING = (  # and "source" alone, as Modestir heads its own results
    r"measurement|load|loading|loads|absorbers?|config|configuration|condition|state|case|scenario|side|^source$"
)
STATE_IN_A_NAME = (
    r"(load|loading|abs|absorber|ram|foam|bottle|phantom|water|sphere|cone|block|piece|person|people|material"
    r"|aperture|hole|slot|gap|panel|door|lid|gasket|screw|dut|eut|config|configuration|cfg|case|state|condition"
    r"|scenario|variant|setup|att|atten|attenuation|attenuator|temp|temperature|humidity|rbw|ifbw)s?"
)
LEVEL_IN_A_NAME = r"power|pwr|level|gain"  # a setting, unless the files count 1, 2, 3: then it is what they hold
STATE = r"empty|(un)?loaded|loads?|absorbers?|with|without|open|closed"  # as a label says it
NO_POSITION = r"(°|deg\w*) ?[cf]\b|\b(absorber|load|loading|phantom|dut|eut|power)[ _](position|step)"
ANGLE_UNITS = r"°|deg|degs|degrees?|grad|rad"
LENGTH_UNITS = r"[mc]?m|inch|ft"
SETTING_UNITS = r"db[a-zµ]*|[mkuµ]?w|[mk]?v|k?g|m?l|lit(er|re)s?|%|pct|percent|°c|degc|[nuµm]s|rpm|ohms?|pcs"

# The sides of a shielding measurement
OUTSIDE = r"outside|outer|exterior"
INSIDE = r"inside|inner|interior"
OUTSIDE_IN_A_NAME = rf"{OUTSIDE}|reference|ref|out"
INSIDE_IN_A_NAME = rf"{INSIDE}|enclosure|encl|in"
BARE_SIDES = r"in|out"  # these may as well say whether something is in the chamber
ENCLOSURE = r"box|enclosure|cavity"
# Beside "in" and "out", these name nothing that could be put into a chamber and taken out.
NO_THING = (
    rf"{ENCLOSURE}|{STIRRER}|encl|cabinet|rack|room|chamber|rc|se|shield\w*|rx|tx|rec\w*|ant\w*|probe|p|s|f|t|power|level"
    r"|vna|trace|sweep|scan|meas\w*|run|test|data|deg|[kmg]?hz"
)

# The roles of columns
RECEIVED = r"rec|recv|rcv|rcvd|receive|received|receiver|rx|p ?r|prx|prec|s ?21|p?mean|p?avg|p?ave|average"
MAXIMUM = r"max|maximum|peak|pmax|maxhold"
FORWARD = r"fwd|forw|forward|tx|transmit|transmitted|p ?t|ptx|pfwd|p ?in|p?input|incident|inc|p?net"
FORWARD_OF_A_POSITION = r"fwd|forward"
SOURCE = r"trans|reference|through|thru|gen|generator|source"  # weaker words for the forward power
THROUGH = r"reference|through|thru"
REFLECTED = r"bwd|backward|refl|reflected|rev|reverse|prefl|pbwd|prev"
NOISE = r"noise|floor|pnoise"
OUTSIDE_HEADING = rf"{OUTSIDE}|external|ext|pouter"
INSIDE_HEADING = rf"{INSIDE}|{ENCLOSURE}|internal|pinner"
SET_LEVEL = r"ref(erence)? level|rlev"
TRIGGER = r"trig|trigger|sync|gate|marker"
Q_LOSS = r"q|qfactor|quality|qloss"
Q_DECAY = r"q (decay|td|tau|time)"
TAU = r"tau|τ|time constant|decay time|rctc"
SE = r"se|shielding"
INTERVAL = r"(low|high|lower|upper)(?! (gain|band|range|power|side|noise))|err|error|std|stdev|sd|unc|uncertainty"
DERIVED_RESULT = r"smooth\w*|unloaded|theory|theo|model|predicted|nominal|fit\w*|walls|absorbers|apertures|antennas|air"
FACTOR = r"(?i)[x×*/]\s*(10|1e)|\bthousands?\b|[(\[]k[)\]]"
AMBIENT = r"temp|temperature|temperatur|humidity|rh|pressure"
CORRECTION = r"cables?|attenuators?|pad|coupler|coupling|amp|amplifier|preamp|lna|antenna gain|correction|offset"
LOSS = r"loss|il|atten\w*"
GAIN = r"gain|amp\w*|preamp|lna"
REFLECTION = r"return loss|rl|v?swr|reflection|gamma"
SIGNAL = r"((p|power|level|rec|recv|rcv|rcvd|received?|receiver|rx|prx|prec|p ?r|s 21|signal|mag) ?)+"
ANY_POWER = r"(?i)power|level|^p\b|^column"
UNCORRECTED = rf"raw|uncorrected|{LOSS}|gain|margin|snr"
CORRECTED = r"corr\w*|calibrated|compensated|normali[sz]ed|adjusted"
MEAN = r"mean|avg|\bp?ave"  # anywhere in a word
MAX_HOLD = r"(?i)max[ _-]?hold"

# Axes
FREQUENCY = r"f|freq\w*|fréq\w*"
TIME = r"t|time|zeit|delay"
ANY_AXIS = rf"{FREQUENCY}|{TIME}|x|x-axis|stimulus|"
BANDWIDTH = r"rbw|vbw|bandwidth|span|band"
WIDTH_IN_A_NAME = r"[rv]?bw|if ?bw|if|bandwidth|bandbreite|span|step|df|delta|offset|prf|lo"  # no carrier's frequency
CARRIER = r"f[c0]?|cf|freq|frequency|cent(er|re)|carrier"
AROUND_A_FREQUENCY = r"at|f|freq|frequency|cent(er|re)"
NO_KEY = r"units?|start|stop|cent(er|re)|span|offset|size|rate|count|sweep|delay|mode|type|average|mean"

# A field probe: Ex, E_x max, probe X, or a bare X that has the unit of a field
PROBE_AXIS = r"(max |peak )?(?:(?:e|e ?field|field|probe|emax|e max) ?|(?=. .*v ?m$)|(?=.$))(?P<axis>[xyz])(max)?\b"
NOT_A_FIELD_READING = r"(?i)norm|√|sqrt|/m[)\]]?\^?[2²]"

# The parts of an S-parameter. The first whose words a heading has is its unit.
DERIVED = "derived"  # such as a VSWR or a group delay
PARTS = (
    (r"v?swr|delay|gd|impedance|z|resistance|reactance", DERIVED),
    (r"re|real", "real"),
    (r"im|imag|imaginary", "imag"),
    (r"db\w*|log|logmag", "dB"),
    (r"rad|radians?", "rad"),
    (r"deg|degrees?|°", "deg"),
    (r"lin|linear|linmag", "mag"),
    (r"phase|pha?|c?ang|angle|arg", "phase"),
    (r"mag|magnitude|abs|amp|ampl|amplitude", "magnitude"),
)
PART_OF_A_VARIABLE = r"(?i)(?<![a-z])(re|im|real|imag|mag|abs|phase|ang|deg|rad|db)(?![a-z])"
SCATTERING_MATRIX = r"(?i)s|s_?(par\w*|mat\w*)"

# Whole cells and titles
SUMMARY = (
    r"(?i)(\S+ ){0,2}(mean|average|avg|median|peak|max(imum)?|min(imum)?|std ?(dev\w*)?|standard deviation|sd|σ|sum"
    r"|(sub)?total|count|mittel(wert)?|summe|moyenne)\.?( ?\(.*\)| (of|at|over|for|in) .*| value| power| \d.*)?:?"
)
ASIDE = (
    r"((\w+ )?(summary|statistics|notes?|remarks?|info|readme|settings|calibration|cal|corrections?|charts?|plots?)"
    r"|(\w+ )?(cables?|attenuators?)( \w+)*|(antenna )?(efficiency|factors?)|averages?|means?|through|thru)( \d+)?"
)
NO_TITLE = r"(?i)(begin|end)\b.*|(page|seite) \d.*|\(?cont(inued|'?d|\.)\)?|(date|time|saved|timestamp)\b.*\d.*"

# The keys of the settings in an instrument's header
X_UNIT = r"x ?(axis )?units?|horizontal units?|freq(uency)? units?|time units?"
Y_UNIT = r"y ?(axis )?units?|(vertical|data|amplitude|level|power) units?|units?"
POINTS = r"(num(ber)?|no) ?(of )?points|points|values|record length|sweep points"
TRACE_NAMES = r"trace ?names?|data (freq\w*|time)"
TRACE_MODE = r"trace( \w)? (type|mode)|function"
START = r"x ?start|start( freq\w*)?"
CENTRE = r"cent(er|re) freq\w*"
RESOLUTION = r"rbw|res(olution)? (bandwidth|bw)"
