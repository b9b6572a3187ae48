"""A client for owlrx, which learns from trial data which treatment suits which patient."""

from owlrx.client import Client
from owlrx.errors import OwlrxError, OwlrxWarning
from owlrx.model import Model

__all__ = ["Client", "Model", "OwlrxError", "OwlrxWarning"]
