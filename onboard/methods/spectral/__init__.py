"""Natural frequency and damping from roll in a sea whose spectrum is not known."""

from onboard.methods.spectral.method import identify

__all__ = ["identify"]
