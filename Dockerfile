# An entry for the SzCORE benchmark. docs/guides/detect-and-stream.md has the commands.
FROM python:3.11-slim

RUN pip install --no-cache-dir torch torchaudio --index-url https://download.pytorch.org/whl/cpu
COPY pyproject.toml README.md /source/
COPY conf /source/conf
COPY eegnet /source/eegnet
RUN pip install --no-cache-dir /source

# The checkpoint's path, relative to this folder.
ARG CHECKPOINT=model.ckpt
COPY ${CHECKPOINT} /model.ckpt
RUN chmod a+r /model.ckpt && useradd --create-home --uid 10001 entry
USER entry

VOLUME ["/data", "/output"]
CMD ["eegnet", "szcore", "/model.ckpt"]
