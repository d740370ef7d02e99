"""The largest sizes that the module accepts. Anything larger is refused before it is allocated."""

MAX_ANTENNAS = 128
MAX_PILOT_LENGTH = 1024
MAX_DATA_LENGTH = 2**20
MAX_FRAME_SAMPLES = 2**23  # the length of a frame times the antennas at one end
MAX_DENSE_ENTRIES = 1024  # n_tx n_rx, where a matrix of that many rows is needed
MIN_FFT_SIZE, MAX_FFT_SIZE = 16, 4096
MAX_COEFFICIENTS = 2048  # the channel's rank over subcarriers and transmit antennas
MAX_TAP_DIRECTIONS = 8192  # the columns of tap_shapes times n_tx
MAX_TRACKED_COEFFICIENTS = 1024  # the same, when tracking or designing
QUICK_COEFFICIENTS = 512  # the same, beyond which a cheaper way is taken if there is one
MAX_LINK_ENTRIES = 2**25  # n_rx times the square of the coefficients, and K n_rx n_tx^2
MAX_TRACKED_ENTRIES = 2**23  # the first of those, when tracking or designing
MAX_USERS, MAX_FEEDBACK_BITS = 16, 16
MAX_LAG = 1024
MAX_DB = 150.0
MAX_PILOT = 1e15  # in magnitude, so that single precision holds its square
MAX_CFO, MAX_DELAY, MAX_CLOCK_PPM = 0.25, 1e7, 200  # of the simulated air
MAX_ARRAY_BYTES = 2**30  # an array file once unpacked, and a saved run
MAX_TEXT_BYTES = 2**26
MAX_SWEEP_CELLS = 10_000  # points times schemes
MAX_SWEEP_RUNS = 200_000  # over all cells
MAX_REPEATS = 256  # of the pilots in a frame
