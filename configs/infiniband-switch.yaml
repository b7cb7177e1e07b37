# A target machine of Liu et al., "SimNUMA: Simulating NUMA-Architecture Multiprocessor Systems
# Efficiently", who take it from 16 to 256 nodes: use --set nodes=N. They give the cores, the
# topology and the link's bandwidth. The nodes are those of xeon5600-2s; the rest is assumed.
version: 2
name: infiniband-switch
description: Quad-core nodes on one InfiniBand switch at 40 Gb/s
nodes: 16
node:
  cores: 4
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 0.7262          # published for Westmere
  reorder_window: 128             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 512
  private_cache: 256 KiB
  cache_hit: 17 ns                # usual for that core
  cache: 12 MiB
  memory: {size: 6 GiB, latency: 65 ns, bandwidth: 25.6 GB/s}
interconnect:
  type: infiniband
  topology: switch
  link: {bandwidth: 40 Gb/s}
