# One image for every service. deploy/image supplies the context, and nothing is pulled.
FROM scratch
USER 65532:65532
ENV PATH=/opt/tiercast/bin TMPDIR=/data
CMD ["tiercast", "--help"]
# A new volume takes its owner from the folder that it covers.
COPY --chown=65532:65532 volumes /
COPY system /
COPY package /opt/tiercast
WORKDIR /data
