# Sourced by the scripts that boot Debian's kernel in QEMU. Exits with 77 if that cannot be had.

SOURCE=${SOURCE:-$(realpath "$(dirname "$0")/../..")}
BUILD=${BUILD:-$SOURCE/build}
LIMIT_S=540
PATH=$PATH:/usr/sbin:/sbin
guest=$BUILD/guest
nodes= kernel_options=
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM

skip() {
	echo "$1" >&2
	exit 77
}

download() {
	(cd "$work" && apt-get -qq download "linux-image-$release") >/dev/null 2>&1
}

# The image is only unpacked: the host's own boot is left alone.
unpack_kernel() {
	download || { [ "$(id -u)" -eq 0 ] && apt-get -qq update >&2 && download; } ||
		skip "cannot download linux-image-$release; update apt's lists and the headers"
	dpkg-deb --fsys-tarfile "$work"/linux-image-*.deb |
		tar -x -O "./boot/vmlinuz-$release" >"$kernel.$$"
	mv "$kernel.$$" "$kernel"
}

add_program() {
	install -D "$1" "$work/root/$2"
	ldd "$1" 2>/dev/null | grep -o '/[^ ]*' | while read -r library; do
		[ -e "$work/root$library" ] || install -D "$library" "$work/root$library"
	done
}

# boot NODES ARGUMENTS: starts $work/root/init with a disk, and prints the console. Each node has one
# CPU and 512 MiB, unless $nodes has other options for QEMU. $kernel_options go to the kernel.
boot() {
	chmod -R a+rX "$work/root"
	(cd "$work/root" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initramfs"
	mke2fs -q -t ext4 -b 4096 -E lazy_itable_init=0 "$work/disk" 256M >/dev/null
	[ -n "$nodes" ] || nodes="-smp $1,sockets=$1 -m $(($1 * 512))M $(for node in $(seq 0 $(($1 - 1))); do
		echo "-object memory-backend-ram,id=m$node,size=512M -numa node,memdev=m$node,cpus=$node"
	done)"
	# With a thread for each CPU, QEMU can keep running a breakpoint that the kernel has patched
	# out of its code again, as it does whenever a probe comes or goes. The guest then hangs.
	timeout --foreground "$LIMIT_S" qemu-system-x86_64 -accel tcg,thread=single \
		-cpu qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+xsave,+xsaveopt \
		-nodefaults -nic none -display none -no-reboot \
		$nodes \
		-drive "file=$work/disk,if=none,id=disk,format=raw,cache=unsafe" \
		-device nvme,drive=disk,serial=disk -serial "file:$work/console" \
		-kernel "$kernel" -initrd "$work/initramfs" \
		-append "console=ttyS0 quiet panic=-1 mitigations=off numa_balancing=disable \
no_timer_check tsc=reliable cryptomgr.notests $kernel_options -- $2" || status=$?
	tr -d '\r' <"$work/console"
	return "${status:-0}"
}

for tool in qemu-system-x86_64 busybox cpio mke2fs dpkg-query; do
	command -v $tool >/dev/null || skip "needs $tool, which \`make test-kmod\` installs on Debian"
done
release=$(dpkg-query -W -f '${Depends}' linux-headers-cloud-amd64 2>/dev/null |
	sed -n 's/^linux-headers-\([^ ,]*\).*/\1/p')
[ -n "$release" ] || skip "needs the package linux-headers-cloud-amd64"
kernel=$guest/vmlinuz-$release

mkdir -p "$guest"
[ -e "$kernel" ] || unpack_kernel
add_program "$(command -v busybox)" bin/busybox
