# The workloads of tests/sync. The OpenMP ones are built a second time, for libomp.

TEST_PACKAGES += clang libomp-dev libopenmpi-dev openmpi-bin mpich libmpich-dev musl-tools \
	memcached libmemcached-tools
LINT_PACKAGES += libomp-dev libopenmpi-dev
BENCH_PACKAGES += xz-utils pigz
BENCH_PACKAGES += postgresql mariadb-server-core nginx-light curl libtbb-dev
BENCHES += $(BUILD)/bench/two_cores $(BUILD)/bench/servers

MPI_INCLUDES = $(addprefix -isystem ,$(shell mpicc.openmpi --showme:incdirs))

$(BUILD)/tests/programs/omp_%: PROGRAM_FLAGS = -fopenmp
$(BUILD)/lint/tests/programs/omp_%: LINT_FLAGS += -fopenmp
$(BUILD)/tests/programs/mpi_%: PROGRAM_FLAGS = $(MPI_INCLUDES) $(shell mpicc.openmpi --showme:link)
$(BUILD)/lint/tests/programs/mpi_%: LINT_FLAGS += $(MPI_INCLUDES)

$(BUILD)/tests/programs/libomp_shapes: tests/programs/omp_shapes.c tests/programs/burn.h
	@mkdir -p $(@D)
	@echo "  CC  $< (libomp)"
	$(Q)clang $(LANGUAGE) $(WARNINGS) -O2 -g -fopenmp=libomp -o $@ $<

$(BUILD)/lint/bench/servers/%: LINT_FLAGS += $(MPI_INCLUDES)

$(BUILD)/tests/programs/mpich_shapes: tests/programs/mpi_shapes.c tests/programs/burn.h
	@mkdir -p $(@D)
	@echo "  CC  $< (MPICH)"
	$(Q)mpicc.mpich $(LANGUAGE) -Wno-stringop-overflow -O2 -g -o $@ $<

$(BUILD)/tests/programs/musl_%: tests/programs/%.c tests/programs/burn.h
	@mkdir -p $(@D)
	@echo "  CC  $< (musl)"
	$(Q)musl-gcc $(LANGUAGE) $(WARNINGS) -O2 -g -o $@ $<

test-build: $(addprefix $(BUILD)/tests/programs/,libomp_shapes mpich_shapes musl_one_mutex static_one_mutex)
