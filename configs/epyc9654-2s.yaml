# The topology is that of github.com/open-mpi/hwloc at 2d9cbff96b06,
# tests/hwloc/x86/AMD-19h-Zen4-2xEpyc-9654.output. Nothing was measured on that machine.
# Local memory is that of epyc9354-1s-nps4, which has the same twelve channels, taken as one node.
version: 2
name: epyc9654-2s
description: Two EPYC 9654 (Genoa), twelve caches each; remote memory assumed
nodes: 2
node:
  cores: 96                       # reported by hwloc
  threads_per_core: 2             # reported by hwloc
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 1.453           # published for Zen 4
  reorder_window: 320             # with the next three, from AMD's optimisation manual
  demand_misses: 24
  tlb_entries: 3072
  private_cache: 1 MiB
  cache_hit: 15 ns                # usual for that core
  misses_in_flight: 64            # the most of a Zen 4 core
  cache: 384 MiB                  # reported by hwloc
  caches: 12                      # reported by hwloc
  memory:
    size: 384 GiB                 # assumed: 32 GiB a channel
    latency: 113 ns               # measured by MLC on the EPYC 9354P as one node
    bandwidth: 371.6 GB/s         # its four nodes' sum
    bank_busy: 30.78 ns           # as fitted there
interconnect:
  type: infinity-fabric
  link:
    bandwidth: 32 GT/s            # nominal
    lanes: 64                     # nominal: four links of 16
    propagation: 41 ns            # assumed: a distance of 21
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 10 ns       # assumed; the links have the rest of each trip
