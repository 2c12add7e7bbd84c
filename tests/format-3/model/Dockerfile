FROM python:3.11-slim
COPY requirements.txt szcorpus-0.3.0-py3-none-any.whl /install/
RUN pip install --no-cache-dir --requirement /install/requirements.txt /install/szcorpus-0.3.0-py3-none-any.whl
COPY . /model
RUN chmod -R a+rX /model
USER 10001
ENV HOME=/tmp

VOLUME ["/data"]
VOLUME ["/output"]
ENV INPUT=""
ENV OUTPUT=""
CMD ["sh", "-c", "szcorpus detect --overwrite /model \"/data/$INPUT\" \"/output/$OUTPUT\""]
