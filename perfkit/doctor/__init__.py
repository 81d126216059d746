"""What this machine can count, whether those counts can be believed, and what disturbs them."""

from perfkit.doctor.examination import Examination, examine

__all__ = ["Examination", "examine"]
