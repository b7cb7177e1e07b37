# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/mars-research/DRAMHiT at b8e31e4eea7a, scripts/eurosys_2026/collect_nps/notes.md
# Those notes name no model. It is taken from the same source's output of lscpu for NPS4, in
# scripts/eurosys_2026/collect_bw/amd-nps4/dramblast-nps4-writeback.txt
# Not matched: at saturation MLC has 470 ns, which would need 86 misses in flight a core.
version: 2
name: epyc9354-1s-nps4
description: One EPYC 9354P (Genoa) as four nodes, measured
nodes: 4
node:
  cores: 8                        # reported by lscpu
  threads_per_core: 2             # reported by lscpu
  clock: 3.25 GHz                 # that of the time stamp counter
  work_per_cycle: 1.453           # published for Zen 4
  reorder_window: 320             # with the next three, from AMD's optimisation manual
  demand_misses: 24
  tlb_entries: 3072
  private_cache: 1 MiB
  cache_hit: 15 ns                # usual for that core
  misses_in_flight: 64            # the most of a Zen 4 core
  cache: 64 MiB                   # reported by lscpu
  caches: 2                       # reported by lscpu
  memory:
    size: 48 GiB                  # assumed: 16 GiB a channel
    latency: 105.4 ns             # measured by MLC
    bandwidth: 92.89 GB/s         # fitted to the peak of MLC's loaded latencies
    bank_busy: 30.78 ns           # fitted to MLC's loaded latencies
interconnect:
  type: on-die
  link:
    bandwidth: 1.115 Tb/s         # assumed from the bandwidth of the memories
    propagation: 3.433 ns         # fitted to MLC's idle latencies
  controller_latency: 1 ns        # assumed; the links have the rest of each trip
  links:                          # figures as for `link`
    - {from: 0, to: 1, propagation: 1.533 ns}
    - {from: 0, to: 2}
    - {from: 0, to: 3, propagation: 3.808 ns}
    - {from: 1, to: 2, propagation: 3.183 ns}
    - {from: 1, to: 3, propagation: 3.658 ns}
    - {from: 2, to: 3, propagation: 1.683 ns}
  extra_latency:                  # what the links leave unexplained, by reader and home
    0: {2: 1.3 ns}
    2: {0: -1.3 ns}
