# epyt has an EPANET library for x86-64 only.
FROM --platform=linux/amd64 python:3.11-slim

WORKDIR /opt/pipe-rehab
COPY requirements.txt .
RUN pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY gis gis
COPY rehab rehab
COPY scenarios scenarios
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 rehab \
    && install --directory --owner rehab /workspace

USER rehab
WORKDIR /workspace
RUN python -m rehab.hydraulics.batch
VOLUME /workspace
EXPOSE 8501
HEALTHCHECK CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8501/_stcore/health', timeout=5)"]
CMD ["rehab", "app", "--address", "0.0.0.0", "--port", "8501", "--workspace", "/workspace", "--no-browser"]
