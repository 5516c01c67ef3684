"""What a virtual board is made of, and the scripts that it runs before systemd does."""

USER = "flare"
PACKAGES = (
    *("usr-is-merged", "mawk", "e2fsprogs", "procps", "sudo", "openssh-server"),
    *("systemd-sysv", "dbus", "libpam-systemd", "polkitd"),  # with polkit a user may turn on lingering
    *("python3-venv", "libstdc++6", "libgomp1"),
)
KERNEL = "linux-image-arm64"
MODULES = ("virtio_mmio", "virtio_blk", "virtio_net", "virtio-rng", "crc32c_generic", "ext4")
INSTALLED = "the system is installed"

# The first program of every boot. `/mission` is `INSTALL` or `BOOT`. If either fails, the kernel panics.
INIT = """\
#!/busybox sh
set -e
/busybox mkdir -p /bin /dev /proc /root
/busybox mount -t proc proc /proc
/busybox --install -s /bin
export PATH=/usr/sbin:/usr/bin:/bin
mount -t devtmpfs dev /dev
for module in $(cat /modules); do insmod "/$module"; done
. /mission
"""

# The board's disk is vda, and vdb holds the archive of the system.
INSTALL = f"""\
mkdir /tools
mount -t tmpfs tools /tools
tar -xf /dev/vdb -C /tools lib ./usr/lib/aarch64-linux-gnu ./usr/lib/ld-linux-aarch64.so.1 \\
    ./usr/sbin/mke2fs ./etc/mke2fs.conf
mkdir /tools/dev
mount --bind /dev /tools/dev
chroot /tools /usr/sbin/mke2fs -t ext4 -q -m 1 -E assume_storage_prezeroed=1 /dev/vda
mount -t ext4 -o discard /dev/vda /root
tar -xf /dev/vdb -C /root
mount --bind /dev /root/dev
mount -t proc proc /root/proc
chroot /root /bin/sh -e /packages/configure
umount /root/dev /root/proc /root
echo {INSTALLED}
poweroff -f
"""

CONFIGURE = f"""\
export DEBIAN_FRONTEND=noninteractive LC_ALL=C
cd /packages
: > /var/lib/dpkg/status
printf '#!/bin/sh\\nexit 101\\n' > /usr/sbin/policy-rc.d
chmod +x /usr/sbin/policy-rc.d
ln -s mawk /usr/bin/awk
# Each board gets a host key of its own, so none is made here.
for kind in rsa ecdsa ed25519; do : > /etc/ssh/ssh_host_${{kind}}_key; done
install='dpkg --force-depends --force-confnew --force-unsafe-io --no-triggers'
$install --install base-passwd_*.deb
rm base-passwd_*.deb
$install --install base-files_*.deb
rm base-files_*.deb
$install --unpack *.deb 2> /tmp/unpacking || {{ tail /tmp/unpacking; exit 1; }}
dpkg --force-confnew --configure --pending

useradd --create-home --shell /bin/bash --password '*' --groups sudo {USER}
install -d -o {USER} -g {USER} -m 700 /home/{USER}/.ssh
echo '{USER} ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/{USER}
printf '{USER} - rtprio 50\\n{USER} - memlock unlimited\\n' > /etc/security/limits.d/{USER}.conf
cat > /etc/ssh/sshd_config.d/virtual.conf << END
HostKey /etc/ssh/ssh_host_ed25519_key
PasswordAuthentication no
KexAlgorithms curve25519-sha256
END
mkdir -p /etc/systemd/system.conf.d
printf '[Manager]\\nDefaultTimeoutStartSec=10min\\n' > /etc/systemd/system.conf.d/virtual.conf
# There is no udev and no screen, and housekeeping would fall into a count.
systemctl mask getty.target timers.target e2scrub_reap.service
rm -r /packages /tmp/unpacking /usr/sbin/policy-rc.d /etc/ssh/ssh_host_*
"""

# A board's own files lie beside this script. Its address is the one that QEMU forwards to.
BOOT = f"""\
mount -t ext4 -o discard /dev/vda /root
if ! cmp -s /host_key /root/etc/ssh/ssh_host_ed25519_key; then
    for file in hostname hosts machine-id; do rm -f /root/etc/$file; cat /$file > /root/etc/$file; done
    cat /authorized_keys > /root/home/{USER}/.ssh/authorized_keys
    sync
    (umask 077; cat /host_key > /root/etc/ssh/ssh_host_ed25519_key)
    sync
fi
ip address add 10.0.2.15/24 dev eth0
ip link set eth0 up
rm /dev/ttyAMA0  # the console, which the doctor would take for a port that is in the way
umount /proc
mount --move /dev /root/dev
exec switch_root /root /sbin/init
"""
