"""The rates of the implicit scheme, for every fluid and both forms of C."""

from manufactured import FLUIDS, rates_in_h, rates_in_time

from builders.reporting import table


def build() -> None:
    rows = []
    for name, fluid in FLUIDS.items():
        for logarithmic in (True, False):
            found = {f"k = {k}": rates_in_h(fluid, k, 8, log_conformation=logarithmic) for k in (1, 2, 3)}
            found |= {f"order {i}": rates_in_time(fluid, i, log_conformation=logarithmic) for i in (1, 2)}
            texts = {key: ", ".join(f"{rate:.2f}" for rate in rates.values()) for key, rates in found.items()}
            rows.append({"fluid": name, "form": "log C" if logarithmic else "C"} | texts)
    table("manufactured", rows)


if __name__ == "__main__":
    build()
