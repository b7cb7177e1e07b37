# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/hpcleuven/VscDocumentation at f320f4f800ff,
# source/leuven/old_hardware/thinking/ivybridge_mlc.txt
# Cores and caches are the processor's nominal figures.
version: 2
name: xeon2680v2-2s
description: Two Xeon E5-2680 v2 (Ivy Bridge), measured
nodes: 2
node:
  cores: 10                       # nominal
  clock: 2.8 GHz                  # nominal: the base clock
  work_per_cycle: 0.8452          # published for Ivy Bridge
  reorder_window: 168             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 512
  private_cache: 256 KiB
  cache_hit: 15 ns                # usual for that core
  misses_in_flight: 17            # fitted to MLC's bandwidth times latency
  cache: 25 MiB                   # nominal
  cache_ways: 20                  # nominal
  cache_latency: 9.31 ns          # with the next, fitted to MLC's mean from cache to cache
  directory_latency: 6.983 ns     # fitted
  memory:
    size: 16 GiB                  # assumed
    latency: 61.45 ns             # measured by MLC
    bandwidth: 55.34 GB/s         # fitted to MLC's bandwidths
    bank_busy: 69.76 ns           # fitted to MLC's loaded latencies
interconnect:
  type: qpi                       # nominal
  topology: full
  link:
    bandwidth: 295.7 Gb/s         # fitted to MLC's bandwidths
    propagation: 11.4 ns          # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 6.6 ns      # assumed; the links have the rest of each trip
