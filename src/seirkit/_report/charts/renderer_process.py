"""Run as a script by renderer.py: call vl-convert for each request on standard input, until that closes."""

import os
import pickle
import signal
import sys


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the process that started this one.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The library may print.
    import vl_convert

    while True:
        try:
            function, argument, options = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # The library's own threads would keep it waiting.
        try:
            answer = getattr(vl_convert, function)(argument, **options), ""
        except Exception as error:
            answer = None, str(error) or type(error).__name__
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()
