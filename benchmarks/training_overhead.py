"""The share of PPO's training time that goes to the environment and its adapters."""

import time

import gymnasium as gym

import cbm_envs
from cbm_harness import make_agent
from timing import report

STEPS = 150_000


def main() -> None:
    for env_id in cbm_envs.systems():
        agent = make_agent("ppo", gym.make(env_id))
        agent.learn(1)  # compiles the kernels
        envs, spent = agent.algorithm.env, [0.0]

        def timed_step(actions, step=envs.step, spent=spent):
            began = time.perf_counter()
            outcome = step(actions)
            spent[0] += time.perf_counter() - began
            return outcome

        envs.step = timed_step
        before, began = agent.steps_done, time.perf_counter()
        agent.learn(STEPS)
        seconds = time.perf_counter() - began
        rate = (agent.steps_done - before) / seconds
        report(f"{env_id}, {rate:,.0f} steps/s", f"{spent[0] / seconds:.1%}", "under 10%")


if __name__ == "__main__":
    main()
