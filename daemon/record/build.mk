# The daemon carries the agent, and finds Zydis for it by being linked with that itself.
LDLIBS += -lZydis -ldl
$(BUILD)/obj/daemon/record/image.o: $(BUILD)/agent.so
$(BUILD)/obj/daemon/record/image.o: private CPPFLAGS += -Wa,-I$(BUILD)
