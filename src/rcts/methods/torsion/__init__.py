"""The torsional shear tests: cyclic steps, cyclic strength and irregular histories."""
