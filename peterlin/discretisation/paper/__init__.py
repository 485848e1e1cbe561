"""The paper's linear steps: by the HDG method, and by continuous elements for comparison."""
