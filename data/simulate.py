"""Write the demo's simulated sample beside this file."""

from pathlib import Path

from jaxdsge.simulated import TRUE_VALUES, sao_paulo_model, simulated_sample

if __name__ == "__main__":
    sample = simulated_sample(sao_paulo_model().set(TRUE_VALUES))
    sample.to_csv(Path(__file__).with_name("simulated_sp.csv"), float_format="%.10f", lineterminator="\n")
