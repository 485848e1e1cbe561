"""Constitutive models: the stress, relaxation and equilibrium state of each. A fluid does not depend on a mesh."""
