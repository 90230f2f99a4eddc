FROM stripsched-stand-in:packages
USER haproxy
CMD ["/usr/sbin/haproxy", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"]
