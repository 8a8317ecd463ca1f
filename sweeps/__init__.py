"""From a study file to solved cases."""
