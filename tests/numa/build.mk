TEST_PACKAGES += numactl hwloc-nox util-linux default-jre-headless golang-go

$(BUILD)/tests/programs/numa_openmp: PROGRAM_FLAGS = -fopenmp
$(BUILD)/lint/tests/programs/numa_openmp.ok: LINT_FLAGS += -fopenmp

$(BUILD)/tests/programs/numa_cpus_static: tests/programs/numa_cpus.c tests/programs/numa_calls.h
	@mkdir -p $(@D)
	@echo "  CC  $< (static)"
	$(Q)$(CC) $(LANGUAGE) $(WARNINGS) -O2 -static -pthread -o $@ $<

test-build: $(BUILD)/tests/programs/numa_cpus_static

$(BUILD)/tests/run: $(BUILD)/obj/agent/numa/cpuid_leaves.o
