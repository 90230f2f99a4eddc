FROM stripsched-stand-in:packages
ENV PATH=/usr/lib/postgresql/15/bin:/usr/bin:/bin PGDATA=/var/lib/postgresql/data
RUN install --directory --owner postgres --mode 700 $PGDATA
COPY start-postgres /usr/local/bin/
USER postgres
STOPSIGNAL SIGINT
CMD ["/usr/local/bin/start-postgres"]
