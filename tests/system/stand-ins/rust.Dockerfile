FROM stripsched-stand-in:packages
COPY toolchain /usr/local
COPY vendor /vendor
ENV PATH=/usr/local/bin:/usr/bin:/bin CARGO_HOME=/cargo
RUN mkdir /cargo \
    && printf '[source.crates-io]\nreplace-with = "local"\n[source.local]\ndirectory = "/vendor"\n' >/cargo/config.toml
