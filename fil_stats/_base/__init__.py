"""What every part may use: types, warnings, wording, checks of options, and the runtime."""
