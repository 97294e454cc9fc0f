"""A pricer that misbehaves at some strikes, as a function and as a command. Otherwise its price is the strike."""

import json
import os
import signal
import subprocess
import sys
import time


def price(strike):
    print(f"working on strike {strike:g}", file=sys.stderr)
    match strike:
        case 1:
            raise ValueError("the matrix is singular")
        case 2:
            return float("nan")
        case 3:
            sleeper = subprocess.Popen(["sleep", "60"])
            with open("sleepers.txt", "a") as file:
                print(sleeper.pid, file=file)
            time.sleep(60)
        case 4:
            os.kill(os.getpid(), signal.SIGKILL)
        case 5:
            sys.exit(3)
        case 6:
            return {"value": 6}
        case 7:
            print("progress\n" * 30_000, end="")
            os.write(2, b"\xff\xfe not text\n")
    return strike


def chatty(strike):
    print('{"price": -1}')
    os.write(1, b"-2\n")
    return {"price": strike + len(sys.stdin.read())}


if __name__ == "__main__":
    manner = sys.argv[1]
    answers = open(1, "w", buffering=1 if manner == "lines" else 1 << 16)  # noqa: SIM115
    if manner == "banner":
        print("Pricer 1.0, (c) 1998", file=answers)
    for line in sys.stdin.readlines() if manner == "whole" else sys.stdin:
        strike = json.loads(line)["strike"]
        for _ in range({8: 0, 9: 2}.get(strike, 1)):
            print(json.dumps(price(strike)), file=answers)
        if manner == "once":
            break
    answers.close()
