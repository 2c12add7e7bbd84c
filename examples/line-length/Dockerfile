FROM python:3.12-slim
RUN pip install --no-cache-dir numpy==2.4.6 mne==1.13.2
COPY detect.py /detect.py
USER 10001

VOLUME ["/data"]
VOLUME ["/output"]
ENV INPUT=""
ENV OUTPUT=""
CMD ["sh", "-c", "python3 /detect.py \"/data/$INPUT\" \"/output/$OUTPUT\""]
