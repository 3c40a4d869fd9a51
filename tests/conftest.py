import gc
import signal

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Simulations make millions of small objects, and each full collection walks all that is loaded.
gc.set_threshold(50_000)

# A shell starts a background job with Ctrl-C ignored, which the tested commands would inherit.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
