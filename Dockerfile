# An entry for the SzCORE benchmark. docs/guides/detect-and-stream.md has the commands.
FROM python:3.11-slim

RUN pip install --no-cache-dir torch torchaudio --index-url https://download.pytorch.org/whl/cpu
COPY pyproject.toml README.md /source/
COPY conf /source/conf
COPY eegnet /source/eegnet
RUN pip install --no-cache-dir /source

# The checkpoint's path, relative to this folder. The default is a pattern, so that model.ckpt may
# be absent, and then the entry is the pretrained model. COPY needs one file that is always there.
ARG CHECKPOINT=model.ckp[t]
COPY pyproject.toml ${CHECKPOINT} /given/
RUN cp /source/eegnet/systems/pretrained.ckpt /model.ckpt \
    && find /given -type f ! -name pyproject.toml -exec mv {} /model.ckpt \; \
    && chmod a+r /model.ckpt && install -d -o 10001 -g 10001 /output

# A mounted folder keeps its owner on the host, so no fixed user could write to everyone's. The
# command runs as whoever owns /output, unless `docker run --user` has chosen. That user has no
# name or home in here, and torch asks for both.
ENV USER=entry HOME=/tmp
VOLUME ["/data", "/output"]
ENTRYPOINT ["sh", "-c", "[ $(id -u) != 0 ] || set -- setpriv $(stat -c '--reuid=%u --regid=%g' /output) --clear-groups \"$@\"; exec \"$@\"", "entry"]
CMD ["eegnet", "szcore", "/model.ckpt"]
