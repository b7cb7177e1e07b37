# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/hpcleuven/VscDocumentation at f320f4f800ff,
# source/leuven/tier2_hardware/icelake_mlc.txt
# Cores and caches are the processor's nominal figures.
version: 2
name: xeon8360y-2s
description: Two Xeon Platinum 8360Y (Ice Lake), measured
nodes: 2
node:
  cores: 36                       # nominal
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 1.18            # published for Sunny Cove
  reorder_window: 352             # with the next three, from Intel's optimisation manual
  demand_misses: 12
  tlb_entries: 2048
  private_cache: 1.25 MiB
  cache_hit: 25 ns                # usual for that core
  misses_in_flight: 21            # fitted to MLC's bandwidth times latency
  cache: 54 MiB                   # nominal
  cache_ways: 12                  # nominal
  cache_latency: 41.99 ns         # with the next, fitted to MLC's mean from cache to cache
  directory_latency: 31.49 ns     # fitted
  memory:
    size: 16 GiB                  # assumed
    latency: 89.1 ns              # measured by MLC
    bandwidth: 177.9 GB/s         # fitted to MLC's bandwidths
    bank_busy: 79.95 ns           # fitted to MLC's loaded latencies
interconnect:
  type: upi                       # assumed
  topology: full
  link:
    bandwidth: 634.8 Gb/s         # fitted to MLC's bandwidths
    propagation: 12.18 ns         # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 6.7 ns      # assumed; the links have the rest of each trip
