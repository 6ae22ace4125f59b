"""The program of Gmsh's own process: it reads a script's path on each line, and answers on one.

It is run as a file, with the folder of the `gmsh` module as its argument, and imports nothing else.
"""

import json
import os
import queue
import sys
import threading


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Gmsh and OpenCASCADE print
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(json.loads(line))
        os._exit(0)  # the parent has gone, so even an endless loop must end

    def answer(**content: str) -> None:
        print(json.dumps(content), file=answers, flush=True)

    sys.path.append(sys.argv[1])
    sys.modules["numpy"] = None  # type: ignore[assignment]  # it would double the time to start
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
    except Exception as error:
        sys.stdin.readline()
        answer(unavailable=str(error))
        os._exit(0)
    # Not earlier: on Windows a library cannot be loaded while a thread waits for stdin.
    threading.Thread(target=listen, daemon=True).start()
    while True:
        gmsh.option.setNumber("General.Terminal", 0)
        path = requests.get()
        try:
            gmsh.open(path)
            answer()
        except Exception as error:  # Gmsh raises nothing more specific
            answer(error=str(error))
        gmsh.finalize()
        gmsh.initialize(readConfigFiles=False, interruptible=False)


if __name__ == "__main__":
    main()
