PACKAGES += libdw-dev libelf-dev libiberty-dev zlib1g-dev
TEST_PACKAGES += g++ binutils
LDLIBS += -ldw -lelf -liberty -lz
