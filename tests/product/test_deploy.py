import kubernetes_validate
import yaml

from servers import ROOT


def test_kubernetes_manifests_fit_the_schema_and_probe_real_routes(server):
    documents = list(yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text()))
    kinds = [
        kubernetes_validate.validate(part, "1.32", strict=True) and part["kind"]
        for part in documents
    ]
    assert kinds == ["Deployment", "Service", "HorizontalPodAutoscaler"]
    [container] = documents[0]["spec"]["template"]["spec"]["containers"]
    for probe in ("readinessProbe", "livenessProbe"):
        assert server.http.get(container[probe]["httpGet"]["path"]).is_success
