"""Learners, which see only transitions."""

from cbm_agents.learner import Learner, LearnerSettings, Report

__all__ = ["Learner", "LearnerSettings", "Report"]
