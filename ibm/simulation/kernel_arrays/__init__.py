"""A model as the arrays that the kernels read. See `ibm.engine.state` for what they mean."""

from .assembly import model_plan

__all__ = ["model_plan"]
