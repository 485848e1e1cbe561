"""Heat transfer: the thermal properties, the shift factors, and the thermal boundary conditions."""
