"""Runs a command with a terminal as its standard error, and passes on what it writes: terminal.py CUE COMMAND...

The command is sent an interrupt once it has written CUE.
"""

import os
import pty
import signal
import subprocess
import sys
import tempfile


def main() -> int:
    cue, command = sys.argv[1].encode(), sys.argv[2:]
    ours, theirs = pty.openpty()
    with tempfile.TemporaryFile() as report:
        process = subprocess.Popen(command, stdout=report, stderr=theirs)
        os.close(theirs)
        seen, is_interrupted = b"", False
        try:
            while chunk := os.read(ours, 4096):
                seen += chunk
                if cue in seen and not is_interrupted:
                    process.send_signal(signal.SIGINT)
                    is_interrupted = True
        except OSError:  # Linux tells the end of a terminal in this way.
            pass
        status = process.wait()
        report.seek(0)
        sys.stderr.buffer.write(seen)
        sys.stdout.buffer.write(report.read())
    return status


sys.exit(main())
