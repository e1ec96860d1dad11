"""Textbook solvers on explicit matrices. They share no code with the product."""

import numpy as np


def policy_values(rewards, transitions, discount, policy):
    """Solve the linear system of one policy. Arrays are (state, action[, next state])."""
    states = np.arange(len(rewards))
    system = np.eye(len(states)) - discount * transitions[states, policy]
    return np.linalg.solve(system, rewards[states, policy])


def optimal_q(rewards, transitions, discount):
    """Optimal action values by Howard's policy iteration."""
    policy = rewards.argmax(axis=1)
    while True:
        values = policy_values(rewards, transitions, discount, policy)
        q = rewards + discount * transitions @ values
        if (q.max(axis=1) <= values + 1e-9 * (1 + np.abs(values))).all():
            return q
        policy = q.argmax(axis=1)
