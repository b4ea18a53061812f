#!/usr/bin/env bash
# Builds the kernels for Linux ARM64, and runs their tests under an emulator.
set -euo pipefail
cd "$(dirname "$0")/.."
target=aarch64-unknown-linux-gnu
# The oldest Rust that Cargo.toml allows.
version=1.89

for program in aarch64-linux-gnu-gcc qemu-aarch64; do
    command -v $program >/dev/null || {
        echo "$program is missing: install gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user" >&2
        exit 1
    }
done

if [ ! -d "$(rustc --print target-libdir --target $target)" ]; then
    toolchain=$PWD/target/arm64-toolchain
    if [ ! -x "$toolchain/bin/cargo" ]; then
        command -v micromamba >/dev/null || {
            echo "Rust lacks $target: run 'rustup target add $target', or install micromamba" >&2
            exit 1
        }
        micromamba create -y -q -p "$toolchain" -c conda-forge rust=$version rust-std-$target=$version
    fi
    PATH=$toolchain/bin:$PATH
fi

export CARGO_TARGET_DIR=$PWD/target/arm64
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
cargo test --locked --release --target $target -p isocone-core --lib "$@"
