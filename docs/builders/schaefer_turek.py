"""The benchmark of Schäfer and Turek, on a fine mesh."""

from schaefer_turek import REFERENCE, solve

from builders.reporting import table


def build() -> None:
    rows = []
    for name, value in solve(segments=192, size=0.03, degree=3).items():
        reference = REFERENCE[name]
        rows.append(
            {"": name, "ours": f"{value:.7g}", "reference": reference, "deviation": f"{value / reference - 1:+.3%}"}
        )
    table("schaefer-turek", rows)


if __name__ == "__main__":
    build()
